import dnsPacket from 'dns-packet';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { buildQuery, parseName, parseResponse, RecordType } from '../../../netstack/wire/dns.js';
import { parseIp } from '../../../netstack/wire/ip-address.js';

const seed = 6;
const name = fc
  .array(fc.stringMatching(/^[a-z0-9_-]{1,40}$/), { minLength: 1, maxLength: 5 })
  .map((labels) => labels.join('.'));
const ttl = fc.nat();
const response = fc.record({
  type: fc.constant('response'),
  id: fc.nat(0xffff),
  questions: fc.tuple(fc.record({ name, type: fc.constantFrom('A', 'AAAA') })),
  answers: fc.array(
    fc.oneof(
      fc.record({ name, ttl, type: fc.constant('A'), data: fc.ipV4() }),
      fc.record({
        name,
        ttl,
        type: fc.constant('AAAA'),
        data: fc.nat(9999).map((n) => `fd00::${n}`),
      }),
      fc.record({ name, ttl, type: fc.constant('CNAME'), data: name }),
      fc.record({ name, ttl, type: fc.constant('TXT'), data: fc.string() }),
    ),
  ),
});
const bytes = (text) => Buffer.from(text, 'latin1');

test('another implementation reads our queries', () => {
  const property = fc.property(fc.nat(0xffff), name, (id, name) => {
    const query = dnsPacket.decode(Buffer.from(buildQuery(id, { name, type: RecordType.AAAA })));
    expect(query).toMatchObject({ id, type: 'query', flag_rd: true });
    expect(query.questions).toEqual([{ name, type: 'AAAA', class: 'IN' }]);
  });
  fc.assert(property, { seed });
});

test("we read another implementation's responses", () => {
  const property = fc.property(response, (message) => {
    const parsed = parseResponse(dnsPacket.encode(message));
    expect(parsed).toMatchObject({ id: message.id, question: { name: message.questions[0].name } });
    expect(parsed.answers).toEqual(
      message.answers
        .filter(({ type }) => type !== 'TXT')
        .map(({ name, ttl, type, data }) => {
          return {
            name,
            ttl,
            type: RecordType[type],
            data: type === 'CNAME' ? data : parseIp(data),
          };
        }),
    );
  });
  fc.assert(property, { seed });
});

test('a response that is cut short anywhere is refused', () => {
  const property = fc.property(response, fc.nat(), (message, cut) => {
    const whole = dnsPacket.encode(message);
    expect(parseResponse(whole.subarray(0, cut % whole.length))).toBeNull();
  });
  fc.assert(property, { seed, numRuns: 300 });
});

test('no change of bytes makes the parser throw or give a name with odd characters', () => {
  const edits = fc.array(fc.tuple(fc.nat(), fc.oneof(fc.nat(255), fc.constantFrom(0, 12, 0xc0))));
  const property = fc.property(response, edits, (message, edits) => {
    const mutant = dnsPacket.encode(message);
    for (const [at, value] of edits) mutant[at % mutant.length] = value;
    for (const { name } of parseResponse(mutant)?.answers ?? [])
      expect(name).toMatch(/^[\w.\\-]*$/);
  });
  fc.assert(property, { seed, numRuns: 1000 });
});

test('a pointer to another pointer is followed', () => {
  const message = bytes('\x02Db\x03lan\x00\xc0\x00\x03www\xc0\x08');
  expect(parseName(message, 10)).toEqual({ name: 'www.db.lan', end: 16 });
});

test.each([
  ['points to itself', '\xc0\x00', 0],
  ['points back to its own start', '\x01a\xc0\x00', 0],
  ['is one of two that point to each other', '\xc0\x02\xc0\x00', 2],
  ['points past the end', '\xc0\x09', 0],
  ['ends in half a pointer', '\x00\xc0', 1],
  ['has a label of a reserved kind', `\x40${'a'.repeat(64)}\x00`, 0],
  ['is longer than 255 bytes', `${'\x01a'.repeat(128)}\x00`, 0],
])('a name that %s is refused', (_, message, offset) => {
  expect(parseName(bytes(message), offset)).toBeNull();
});

test('a label with a dot in it is not taken for two', () => {
  expect(parseName(bytes('\x06db.lan\x00'), 0).name).toBe('db\\046lan');
});
