// The list of markets, and the chosen one's figures at the top.

import { link } from "./address.js";
import { element, find, list, terms, write } from "./dom.js";
import { number, percent, sideTone, tone } from "./format.js";

const FILTER_FROM = 9;
const filter = find("#market-filter");

let known = [];

export const marketOf = (symbol) => known.find((market) => market.symbol === symbol);

const makeRow = () => element("a", "", element("span"), element("span"), element("span"), element("span"));

export function showMarkets(markets, ticker) {
  known = markets;
  filter.hidden = markets.length < FILTER_FROM;
  const wanted = filter.hidden ? "" : filter.value.trim().toUpperCase();
  const shown = markets.filter(({ symbol }) => symbol.toUpperCase().includes(wanted));
  list(find("#market-list"), shown, makeRow, ({ symbol, last, kind, state, change }, row) => {
    row.href = link({ symbol });
    row.ariaCurrent = symbol === ticker.symbol;
    return [
      symbol,
      number(last),
      state === "open" ? { text: kind, tone: "muted" } : { text: state, tone: "closed" },
      { text: percent(change), tone: tone(change) || "muted" },
    ];
  });
  const empty = find("#markets .empty");
  find("#market-list").hidden = !shown.length;
  empty.hidden = shown.length > 0;
  write(empty, markets.length ? "No market matches." : "No markets yet. The operator can add them.");
}

export function showTicker(ticker) {
  find("#ticker").hidden = !ticker;
  document.title = ticker ? `${ticker.last ? number(ticker.last) : ""} ${ticker.symbol} · wsx` : "wsx";
  if (!ticker) return;
  write(find("#symbol"), ticker.symbol);
  write(find("#kind"), ticker.kind);
  write(find("#state"), ticker.state === "open" ? "" : ticker.state);
  write(find("#last"), { text: number(ticker.last), tone: sideTone(ticker.side) });
  terms(find("#stats"), [
    ["24h change", { text: percent(ticker.change), tone: tone(ticker.change) }],
    ["24h high", number(ticker.high)],
    ["24h low", number(ticker.low)],
    ["24h volume", `${number(ticker.volume)} ${ticker.base}`],
    ["Index", number(ticker.index)],
    ...(ticker.funding ? [["Funding", percent(ticker.funding)]] : []),
  ]);
}
