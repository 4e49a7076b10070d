import { expect, test } from 'vitest';
import { formatStackMetrics, Stack, stackMetrics, VirtualClock } from '../../../netstack/index.js';
import { family, formatFamilies } from '../../../netstack/metrics/prometheus.js';

test('a snapshot tells what the stack did, and does not change afterwards', async () => {
  const clock = new VirtualClock();
  const stack = new Stack({ clock, memory: 8 << 20 });
  const before = stackMetrics(stack);
  const listeners = [await stack.listen('tcp', ':80'), await stack.listen('tcp', ':81')];
  await expect(clock.run(stack.dial('tcp', '127.0.0.1:82'))).rejects.toThrow('refused');

  expect([before.counters.tcpActiveOpens, before.drops.tcpNoSocket]).toEqual([0, 0]);
  expect(formatStackMetrics(stackMetrics(stack)).split('\n')).toEqual(
    expect.arrayContaining([
      '# HELP barenet_tcp_active_opens_total TCP connections dialled.',
      '# TYPE barenet_tcp_active_opens_total counter',
      'barenet_tcp_active_opens_total 1',
      'barenet_dropped_packets_total{reason="tcp_no_socket"} 1',
      'barenet_stack_memory_limit_bytes 8388608',
      'barenet_sockets{network="tcp",state="LISTEN"} 2',
      'barenet_link_sent_packets_total{interface="lo"} 2',
    ]),
  );
  for (const listener of listeners) listener.close();
  expect(stack.close()).toEqual({ sockets: [], timers: 0, bytes: 0 });
});

test('text in a label or a description stays text', () => {
  const samples = [{ labels: { name: 'a"} 1\nb\\' }, value: Infinity }];
  expect(formatFamilies([family('oddOne', 'gauge', 'x\ny', samples)])).toBe(
    '# HELP barenet_odd_one x\\ny\n# TYPE barenet_odd_one gauge\n' +
      'barenet_odd_one{name="a\\"} 1\\nb\\\\"} +Inf\n',
  );
});
