// The kernel's hash functions, in the shape that `@noble/hashes` builds HMAC and key derivation on.
import { createHasher, Hash, type CHash } from '@noble/hashes/utils';
import { kernel, type DigestKind } from '../kernel.js';
import { coded } from './errors.js';

class Digest extends Hash<Digest> {
  constructor(
    private readonly state: Uint8Array,
    readonly blockLen: number,
    readonly outputLen: number,
  ) {
    super();
  }

  update(bytes: Uint8Array): this {
    kernel.digestUpdate(this.state, bytes);
    return this;
  }

  digest(): Uint8Array {
    return kernel.digestFinish(this.state);
  }

  digestInto(target: Uint8Array): void {
    target.set(this.digest());
  }

  destroy(): void {
    this.state.fill(0);
  }

  clone(): Digest {
    return new Digest(this.state.slice(), this.blockLen, this.outputLen);
  }

  _cloneInto(): Digest {
    return this.clone();
  }
}

const hasher = (kind: DigestKind, blockBytes: number, outputBytes: number): CHash =>
  createHasher(() => new Digest(kernel.digestStart(kind), blockBytes, outputBytes));

export const HASHES = new Map([
  ['md5', hasher(0, 64, 16)],
  ['sha1', hasher(1, 64, 20)],
  ['sha224', hasher(2, 64, 28)],
  ['sha256', hasher(3, 64, 32)],
  ['sha384', hasher(4, 128, 48)],
  ['sha512', hasher(5, 128, 64)],
]);

/** Takes OpenSSL's spellings too, such as 'RSA-SHA256' and 'sha-256'. */
export function algorithm(name: string): CHash {
  const plain = (): string =>
    String(name)
      .toLowerCase()
      .replace(/^rsa-|-/g, '');
  const hash = HASHES.get(name) ?? HASHES.get(plain());
  if (hash) return hash;
  throw coded('ERR_CRYPTO_INVALID_DIGEST', `Digest method not supported: ${name}`);
}
