// `node:stream/web`.
import * as streams from '../web/streams.js';
import { missing } from './unsupported.js';

export default { ...streams, ...missing('stream/web', 'CompressionStream DecompressionStream') };
