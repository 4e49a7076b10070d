// `node:tty`. The guest cannot know what its serial console ends in, so nothing is a terminal.
import { missing } from './unsupported.js';

export default { ...missing('tty', 'ReadStream WriteStream'), isatty: (): boolean => false };
