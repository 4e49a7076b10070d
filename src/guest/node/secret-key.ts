// `crypto.KeyObject`, for secret keys only.
import { Buffer, toBuffer } from './buffer/buffer.js';
import { notSupported } from './unsupported.js';

export class KeyObject {
  readonly #bytes: Buffer;

  constructor(bytes: Buffer) {
    this.#bytes = Buffer.from(bytes);
  }

  get type(): string {
    return 'secret';
  }

  get symmetricKeySize(): number {
    return this.#bytes.length;
  }

  export({ format = 'buffer' } = {}): Buffer | { kty: string; k: string } {
    if (format === 'jwk') return { kty: 'oct', k: this.#bytes.toString('base64url') };
    return Buffer.from(this.#bytes);
  }

  equals(other: KeyObject): boolean {
    return this.#bytes.equals(other.#bytes);
  }
}

export function createSecretKey(key: unknown, encoding?: BufferEncoding): KeyObject {
  const bytes = toBuffer(key, encoding, 'key');
  // JWT packages take a key for a secret if `createPublicKey` throws, as it always does here.
  // Anyone who knows a public key could then sign with it.
  if (bytes.includes('-----BEGIN ')) throw notSupported('A key in PEM form');
  return new KeyObject(bytes);
}

export const keyBytes = (key: unknown): Buffer =>
  key instanceof KeyObject ? (key.export() as Buffer) : toBuffer(key, undefined, 'key');
