// The chosen market and period live in the address, as #BTC-USDT/5m, so a view can be bookmarked.

export const MINUTES = { "1m": 1, "5m": 5, "15m": 15, "1h": 60, "4h": 240, "1d": 1440 };

export function chosen() {
  const [symbol, period] = location.hash.slice(1).split("/");
  return { symbol: symbol.toUpperCase(), period: Object.hasOwn(MINUTES, period) ? period : "1m" };
}

export function link(changes) {
  const { symbol, period } = { ...chosen(), ...changes };
  return `#${symbol}/${period}`;
}
