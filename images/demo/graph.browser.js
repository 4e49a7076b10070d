// Runs in the browser: fetches the status each second, and draws the traffic of the last minute.

const SECONDS = 60;
const [WIDTH, HEIGHT] = [600, 100];
const element = (id) => document.getElementById(id);

let last = null;
let rates = [];

function formatRate(bitsPerSecond) {
  const power = Math.min(Math.floor(Math.log10(Math.max(bitsPerSecond, 1)) / 3), 3);
  const value = Number((bitsPerSecond / 1000 ** power).toPrecision(3));
  return `${value} ${['', 'k', 'M', 'G'][power]}bit/s`;
}

/** The least of 1, 2 and 5 times a power of ten that is above the value. */
function ceiling(value) {
  const power = 10 ** Math.floor(Math.log10(value));
  return [1, 2, 5, 10].map((step) => step * power).find((candidate) => candidate > value);
}

function sample() {
  const { uptime, received, sent } = element('totals').dataset;
  const now = { time: uptime / 1000, received: Number(received), sent: Number(sent) };
  if (last !== null && now.time > last.time) {
    const rate = (key) => (8 * Math.max(now[key] - last[key], 0)) / (now.time - last.time);
    rates.push({ time: now.time, received: rate('received'), sent: rate('sent') });
  }
  // After a new boot, the old samples lie in the future.
  rates = rates.filter(({ time }) => time <= now.time && time >= now.time - SECONDS);
  last = now;
}

function draw() {
  const top = ceiling(Math.max(1000, ...rates.flatMap(({ received, sent }) => [received, sent])));
  element('scale').textContent = formatRate(top);
  for (const key of ['received', 'sent']) {
    const points = rates.map((rate) => [
      WIDTH * (1 - (last.time - rate.time) / SECONDS),
      HEIGHT * (1 - rate[key] / top),
    ]);
    element(`${key}-line`).setAttribute('points', points.join(' '));
    element(`${key}-rate`).textContent = formatRate(rates.at(-1)?.[key] ?? 0);
  }
}

async function refresh() {
  const response = await fetch('/status', { signal: AbortSignal.timeout(5000) });
  if (!response.ok) throw new Error(response.statusText);
  const fresh = new DOMParser().parseFromString(await response.text(), 'text/html');
  // Parts that have not changed, or hold selected text, are left alone.
  for (const part of [...fresh.body.children]) {
    const shown = element(part.id);
    const selected = !getSelection().isCollapsed && getSelection().containsNode(shown, true);
    if (shown.isEqualNode(part) || selected) continue;
    // On a narrow screen the reader may have scrolled a table sideways.
    const { scrollLeft } = shown;
    shown.replaceWith(part);
    part.scrollLeft = scrollLeft;
  }
}

for (;;) {
  sample();
  draw();
  await new Promise((resolve) => setTimeout(resolve, 1000));
  if (document.hidden) continue;
  const live = await refresh().then(
    () => true,
    () => false,
  );
  element('pulse').textContent = live ? 'live' : 'not answering';
  element('pulse').classList.toggle('lost', !live);
}
