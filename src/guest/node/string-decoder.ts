// `node:string_decoder`, from the package of that name, which by itself takes only `Buffer`s.
import { StringDecoder } from 'string_decoder/lib/string_decoder.js';
import { toBuffer } from './buffer/buffer.js';

const { write } = StringDecoder.prototype;
StringDecoder.prototype.write = function (data) {
  return typeof data === 'string' ? data : write.call(this, toBuffer(data, undefined, 'buf'));
};

export default { StringDecoder };
