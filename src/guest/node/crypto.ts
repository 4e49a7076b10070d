// `node:crypto`: hashes, HMAC, key derivation and random numbers.
import { hkdf } from '@noble/hashes/hkdf';
import { hmac } from '@noble/hashes/hmac';
import { pbkdf2 } from '@noble/hashes/pbkdf2';
import { checkCallback, nextTick } from '../loop/ticks.js';
import { fillRandom } from '../random.js';
import { crypto as webcrypto } from '../web/crypto.js';
import { adopt, Buffer, toBuffer } from './buffer/buffer.js';
import { algorithm, HASHES } from './digests.js';
import { coded, outOfRange } from './errors.js';
import { createSecretKey, keyBytes, KeyObject } from './secret-key.js';
import { Transform } from './stream.js';
import { missing } from './unsupported.js';

interface State {
  update(bytes: Uint8Array): unknown;
  digest(): Uint8Array;
  clone(): State;
}

class Hash extends Transform {
  #state: State | null;

  constructor(state: State) {
    super();
    this.#state = state;
  }

  update(data: unknown, encoding?: BufferEncoding): this {
    this.#live().update(toBuffer(data, encoding));
    return this;
  }

  digest(encoding?: BufferEncoding | 'buffer'): Buffer | string {
    const digest = adopt(this.#live().digest());
    this.#state = null;
    return encoding && encoding !== 'buffer' ? digest.toString(encoding) : digest;
  }

  copy(): Hash {
    return new Hash(this.#live().clone());
  }

  override _transform(chunk: Buffer, _encoding: string, done: () => void): void {
    this.update(chunk);
    done();
  }

  override _flush(done: () => void): void {
    this.push(adopt(this.#live().clone().digest()));
    done();
  }

  #live(): State {
    if (!this.#state) throw coded('ERR_CRYPTO_HASH_FINALIZED', 'Digest already called');
    return this.#state;
  }
}

class Hmac extends Hash {}

const createHash = (name: string): Hash => new Hash(algorithm(name).create());

function randomFillSync<T extends ArrayBufferView>(target: T, offset = 0, size?: number): T {
  const bytes = toBuffer(target);
  const unit = (target as { BYTES_PER_ELEMENT?: number }).BYTES_PER_ELEMENT ?? 1;
  const end = size === undefined ? bytes.length : (offset + size) * unit;
  if (!(offset >= 0 && offset * unit <= end && end <= bytes.length)) throw outOfRange('size', size);
  fillRandom(bytes.subarray(offset * unit, end));
  return target;
}

function randomBytes(size: number): Buffer {
  return randomFillSync(Buffer.alloc(size));
}

function randomInt(first: number, second?: number): number {
  const [min, max] = second === undefined ? [0, first] : [first, second];
  const range = max - min;
  const whole = Number.isSafeInteger(min) && Number.isSafeInteger(max);
  if (!whole || range < 1 || range >= 2 ** 48) throw outOfRange('max', max);
  // A draw from the last, incomplete run of values would favour the small ones.
  for (const limit = 2 ** 48 - (2 ** 48 % range); ;) {
    const draw = randomBytes(6).readUIntBE(0, 6);
    if (draw < limit) return min + (draw % range);
  }
}

function timingSafeEqual(first: ArrayBufferView, second: ArrayBufferView): boolean {
  const [a, b] = [toBuffer(first), toBuffer(second)];
  if (a.length !== b.length) {
    const message = 'Input buffers must have the same byte length';
    throw coded('ERR_CRYPTO_TIMING_SAFE_EQUAL_LENGTH', message, RangeError);
  }
  return a.reduce((difference, byte, i) => difference | (byte ^ b[i]), 0) === 0;
}

function pbkdf2Sync(
  password: unknown,
  salt: unknown,
  c: number,
  dkLen: number,
  digest: string,
): Buffer {
  return adopt(pbkdf2(algorithm(digest), toBuffer(password), toBuffer(salt), { c, dkLen }));
}

function hkdfSync(
  digest: string,
  key: unknown,
  salt: unknown,
  info: unknown,
  length: number,
): ArrayBufferLike {
  return hkdf(algorithm(digest), keyBytes(key), toBuffer(salt), toBuffer(info), length).buffer;
}

/** Gives the result to a callback in the last place. The work is still done at once. */
function withCallback(run: (...args: never[]) => unknown, optional = false) {
  return (...args: unknown[]): unknown => {
    if (optional && typeof args.at(-1) !== 'function') return run(...(args as never[]));
    const callback = args.pop() as (error: null, result: unknown) => void;
    checkCallback(callback);
    return nextTick(callback, null, run(...(args as never[])));
  };
}

export default {
  ...missing(
    'crypto',
    `Certificate DiffieHellman ECDH X509Certificate createCipheriv createDecipheriv
     createDiffieHellman createECDH createPrivateKey createPublicKey createSign
     createVerify diffieHellman generateKey generateKeyPair generateKeyPairSync generateKeySync
     generatePrime generatePrimeSync getCiphers getCurves privateDecrypt privateEncrypt
     publicDecrypt publicEncrypt scrypt scryptSync sign verify`,
  ),
  ...webcrypto,
  webcrypto,
  constants: {},
  Hash,
  Hmac,
  KeyObject,
  createSecretKey,
  createHash,
  createHmac: (name: string, key: unknown): Hmac =>
    new Hmac(hmac.create(algorithm(name), keyBytes(key))),
  hash: (name: string, data: unknown, encoding: BufferEncoding = 'hex'): Buffer | string =>
    createHash(name).update(data).digest(encoding),
  getHashes: (): string[] => [...HASHES.keys()],
  getFips: (): number => 0,
  hkdf: withCallback(hkdfSync),
  hkdfSync,
  pbkdf2: withCallback(pbkdf2Sync),
  pbkdf2Sync,
  randomBytes: withCallback(randomBytes, true),
  randomFill: withCallback(randomFillSync),
  randomFillSync,
  randomInt: withCallback(randomInt, true),
  timingSafeEqual,
};
