// `node:util/types`, from the `util` package.
import types from 'util/support/types.js';
import { missing } from '../unsupported.js';

export default {
  ...types,
  ...missing('util.types', 'isProxy isModuleNamespaceObject'),
  isNativeError: (Error as unknown as { isError(value: unknown): boolean }).isError,
  // The guest has none of these kinds.
  isExternal: (): boolean => false,
  isKeyObject: (): boolean => false,
  isCryptoKey: (): boolean => false,
};
