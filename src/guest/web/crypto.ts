// The `crypto` global: random values and UUIDs.
import { HEX, kernel } from '../kernel.js';
import { fillRandom } from '../random.js';
import { bytesOf } from './text-coding.js';
import { domException } from './dom-exception.js';

/** The Web Cryptography API's limit for one call. */
const QUOTA = 65536;

export const crypto = {
  getRandomValues<T extends ArrayBufferView>(array: T): T {
    if (!ArrayBuffer.isView(array) || !/Int|Uint/.test(Object.prototype.toString.call(array))) {
      throw domException('TypeMismatchError', 'The argument must be an integer typed array');
    }
    if (array.byteLength > QUOTA) {
      throw domException('QuotaExceededError', `The requested length exceeds ${QUOTA} bytes`);
    }
    fillRandom(bytesOf(array));
    return array;
  },

  randomUUID(): string {
    const bytes = new Uint8Array(16);
    fillRandom(bytes);
    // Version 4, variant 10 (RFC 9562 5.4).
    bytes[6] = (bytes[6] & 0x0f) | 0x40;
    bytes[8] = (bytes[8] & 0x3f) | 0x80;
    return kernel.decode(bytes, 0, 16, HEX).replace(/(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-');
  },
};
