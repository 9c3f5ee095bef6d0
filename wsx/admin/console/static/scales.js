// From prices and times to pixels, and the round values that an axis labels. Prices stay exact integers.

/** Fit the prices from `low` to `high` between two heights. */
export function priceScale(low, high, top, bottom) {
  const missing = high / 500n + 8n - (high - low); // So that a quiet market does not look like a wild one.
  if (missing > 0n) [low, high] = [low - missing / 2n, high + missing / 2n];
  const perPixel = Number(high - low) / (bottom - top);
  const step = roundStep(BigInt(Math.ceil(36 * perPixel)));
  const marks = [];
  for (let mark = (low / step - 2n) * step; mark <= high + step; mark += step) if (mark >= 0n) marks.push(mark);
  return {
    marks,
    y: (price) => bottom - Number(price - low) / perPixel,
    priceAt: (y) => low + BigInt(Math.round((bottom - y) * perPixel)),
  };
}

/** The smallest of 1, 2, 5, 10, 20 and so on that is at least `least`. */
function roundStep(least) {
  const power = 10n ** BigInt(String(least).length - 1);
  return [1n, 2n, 5n, 10n].map((factor) => factor * power).find((step) => step >= least);
}

const DAY = 1440;
const STRIDES = [2, 5, 10, 15, 30, 60, 120, 180, 360, 720, ...[1, 2, 4, 7, 14, 28, 56].map((days) => days * DAY)];

/** The milliseconds between time labels, for candles of these minutes that are `pitch` pixels apart. */
export function timeStride(minutes, pitch) {
  return 60_000 * STRIDES.find((stride) => stride % minutes === 0 && (stride / minutes) * pitch >= 72);
}
