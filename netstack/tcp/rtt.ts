// The round-trip time and the retransmission timeout (RFC 6298), in milliseconds.

export const INITIAL_RTO = 1000;
export const MAX_RTO = 120_000;
/** Takes the place of the clock granularity G and of the floor of one second, as in Linux. */
const MIN_MARGIN = 200;
/** The least RTT is forgotten after this long, since routes change. */
const MIN_RTT_LIFETIME = 300_000;

export class RttEstimator {
  /** SRTT, or -1 before the first sample. */
  smoothed = -1;
  variation = 0;
  min = Infinity;
  /** RTO. A back-off stays in it until the next sample (Karn's algorithm). */
  timeout = INITIAL_RTO;
  private minExpires = 0;

  sample(rtt: number, now: number): void {
    let { smoothed, variation } = this;
    if (smoothed < 0) {
      smoothed = rtt;
      variation = rtt / 2;
    } else {
      const error = rtt - smoothed;
      variation += ((error < 0 ? -error : error) - variation) / 4;
      smoothed += error / 8;
    }
    this.smoothed = smoothed;
    this.variation = variation;
    const timeout = smoothed + (variation > MIN_MARGIN / 4 ? 4 * variation : MIN_MARGIN);
    this.timeout = timeout < MAX_RTO ? timeout : MAX_RTO;
    if (rtt <= this.min || now > this.minExpires) {
      this.min = rtt;
      this.minExpires = now + MIN_RTT_LIFETIME;
    }
  }

  backOff(): void {
    this.timeout = Math.min(2 * this.timeout, MAX_RTO);
  }
}
