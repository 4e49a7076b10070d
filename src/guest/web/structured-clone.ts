// `structuredClone`, from `@ungap/structured-clone`.
import { deserialize, serialize } from '@ungap/structured-clone';
import { notSupported } from '../node/unsupported.js';

export function structuredClone(value: unknown, options?: { transfer?: unknown[] }): unknown {
  if (options?.transfer?.length) throw notSupported('The transfer option of structuredClone');
  return deserialize(serialize(value));
}
