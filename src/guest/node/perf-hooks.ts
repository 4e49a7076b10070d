// `node:perf_hooks`: the clock alone.
import { missing } from './unsupported.js';

export default {
  ...missing('perf_hooks', 'PerformanceObserver createHistogram monitorEventLoopDelay'),
  performance,
};
