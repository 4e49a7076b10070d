import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import {
  captureLink,
  createLinkPair,
  SeededRandom,
  Stack,
  VirtualClock,
} from '../../../netstack/index.js';
import { temporaryFolder } from '../../support/cleanup.js';
import { describeNeeding } from '../../support/needs.js';
import { run } from '../../support/process.js';

/** Records one end of a conversation in every protocol, over both families. */
async function record(linkOptions = {}, captureOptions = {}) {
  const clock = new VirtualClock();
  const links = createLinkPair(clock, { delay: 1.25, ...linkOptions });
  const chunks = [];
  const tapped = captureLink(links[0], (chunk) => chunks.push(chunk), { clock, ...captureOptions });
  const [near, far] = [tapped, links[1]].map((link, i) => {
    const stack = new Stack({ clock, random: new SeededRandom(i).fill });
    stack.links.add(link);
    stack.addresses.add('eth0', `10.0.0.${i + 1}/24`);
    stack.addresses.add('eth0', `fd00::${i + 1}/64`, { detectDuplicates: false });
    return stack;
  });
  await clock.run(async () => {
    using listener = await far.listen('tcp', ':4000');
    using socket = await far.listenPacket('udp', ':4000');
    for (const host of ['10.0.0.2', '[fd00::2]']) {
      using conn = await near.dial('tcp', `${host}:4000`);
      using accepted = await listener.accept();
      await conn.write(Buffer.alloc(20_000, 'x'));
      conn.closeWrite();
      for await (const chunk of accepted) await accepted.write(chunk);
      accepted.closeWrite();
      for await (const chunk of conn) expect(chunk[0]).toBe(0x78);
      using datagrams = await near.dial('udp', `${host}:4000`);
      await datagrams.write(Buffer.alloc(3000, 'x'));
      await socket.readFrom(Buffer.alloc(1));
    }
    near.setResolvers(['10.0.0.2']);
    await expect(near.lookupHost('db.lan')).rejects.toThrow('connection refused');
    near.dhcp.start('eth0', { hostname: 'vm' }).close();
  });
  await clock.advance(600_000);
  for (const stack of [near, far])
    expect(stack.close()).toEqual({ sockets: [], timers: 0, bytes: 0 });
  const frames = links[0].stats.sent + links[1].stats.sent;
  return { chunks: chunks.map((chunk) => Buffer.from(chunk)), frames };
}

test('every frame in either direction is one record, cut to the snap length', async () => {
  const { chunks, frames } = await record({ ring: 2 }, { snapLength: 100 });
  const [header, ...records] = chunks;
  expect(header.toString('hex')).toBe('d4c3b2a10200040000000000000000006400000001000000');
  expect(records).toHaveLength(frames);
  for (const record of records) {
    expect(record.readUInt32LE(8)).toBe(Math.min(record.readUInt32LE(12), 100));
    expect(record).toHaveLength(16 + record.readUInt32LE(8));
  }
  const times = records.map((record) => record.readUInt32LE(0) * 1e6 + record.readUInt32LE(4));
  expect(times).toContain(Date.UTC(2030, 0) * 1000 + 1250);
});

describeNeeding({ commands: ['tshark'] }, 'tshark', () => {
  test('reads each protocol, and finds nothing malformed and no wrong checksum', async () => {
    const file = join(temporaryFolder(), 'capture.pcap');
    const { chunks, frames } = await record({ offloads: true });
    writeFileSync(file, Buffer.concat(chunks));
    const checks = ['ip', 'tcp', 'udp'].flatMap((name) => ['-o', `${name}.check_checksum:TRUE`]);
    const fields = ['-T', 'fields', '-e', 'frame.protocols', '-e', '_ws.expert.message'];
    const report = await run(['tshark', '-n', '-r', file, ...checks, ...fields]);
    expect(report.split('\n').length).toBeGreaterThan(frames / 2);
    expect(report).not.toMatch(/malformed|checksum|bogus|invalid|illegal/i);
    for (const protocol of [
      'arp',
      'ip:tcp',
      'ipv6:tcp',
      'icmpv6',
      'ip:icmp',
      'udp:dns',
      'udp:dhcp',
    ]) {
      expect(report).toContain(protocol);
    }
  });
});
