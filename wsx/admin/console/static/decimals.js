// Decimal text, handled without floats.

export const placesOf = (text) => (text.split(".")[1] ?? "").length;

/** The digits as an integer, without the point. Those of numbers with equal places can be compared and added. */
export const digitsOf = (text) => BigInt(text.replace(".", ""));

export function fromDigits(digits, places) {
  const text = String(digits < 0n ? -digits : digits).padStart(places + 1, "0");
  return (digits < 0n ? "-" : "") + (places ? `${text.slice(0, -places)}.${text.slice(-places)}` : text);
}

/** With zeros added up to `places`. It never drops a digit. */
export function padded(text, places) {
  const missing = places - placesOf(text);
  return missing > 0 ? fromDigits(digitsOf(text) * 10n ** BigInt(missing), places) : text;
}

/** To the nearest, and a half away from zero. */
export function rounded(text, places) {
  const extra = placesOf(text) - places;
  if (extra <= 0) return padded(text, places);
  const [digits, unit] = [digitsOf(text), 10n ** BigInt(extra)];
  return fromDigits((digits + (digits < 0n ? -unit : unit) / 2n) / unit, places);
}

/** A price moved by a whole percentage, to the nearest tick. */
export function moved(price, percent, tick) {
  const step = digitsOf(tick);
  const ticks = ((digitsOf(padded(price, placesOf(tick))) / step) * BigInt(100 + percent) + 50n) / 100n;
  return fromDigits(ticks * step, placesOf(tick));
}
