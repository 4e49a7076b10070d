// `structuredClone`, from `@ungap/structured-clone`.
import { deserialize, serialize } from '@ungap/structured-clone';

export const structuredClone = (value: unknown): unknown => deserialize(serialize(value));
