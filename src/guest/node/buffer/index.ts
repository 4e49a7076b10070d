// `node:buffer`.
import buffer from 'buffer/index.js';
import { kernel } from '../../kernel.js';
import { bytesOf } from '../../web/text-coding.js';
import { missing, unsupported } from '../unsupported.js';
import { Buffer } from './buffer.js';

/** The engine's limit. */
const kStringMaxLength = 2 ** 30 - 1;

function isUtf8(data: ArrayBuffer | ArrayBufferView): boolean {
  const bytes = bytesOf(data);
  return kernel.isUtf8(bytes, 0, bytes.length);
}

export default {
  ...buffer,
  ...missing('buffer', 'File resolveObjectURL transcode'),
  Buffer,
  kStringMaxLength,
  constants: { MAX_LENGTH: buffer.kMaxLength, MAX_STRING_LENGTH: kStringMaxLength },
  atob,
  btoa,
  isUtf8,
  isAscii: (data: ArrayBuffer | ArrayBufferView): boolean => bytesOf(data).every((b) => b < 0x80),
  /** It is bundled only with a program that names it. */
  get Blob(): unknown {
    return Reflect.get(globalThis, 'Blob') ?? unsupported('buffer.Blob');
  },
};
