// Polls the public views, and hands them to the panels.

import { chosen } from "./address.js";
import { showBook } from "./book.js";
import { followCandles } from "./chart.js";
import { showConnected, showDisconnected } from "./connection.js";
import { showMarkets, showTicker } from "./markets.js";
import "./operator.js";
import { poll, request } from "./server.js";
import { steer } from "./steering.js";
import { showTrades } from "./tape.js";

const NOTHING = { ticker: null, bids: [], asks: [], spread: null, trades: [], running: {} };

let markets = [];
let view = NOTHING;

const current = () => markets.find(({ symbol }) => symbol === chosen().symbol) ?? markets[0];

function show() {
  const ticker = current() ?? null;
  if (view.ticker?.symbol !== ticker?.symbol) view = { ...NOTHING, ticker };
  // The chosen market's own view is the fresher, and its price must read the same everywhere.
  showMarkets(markets.map((market) => (market === ticker ? view.ticker : market)), view.ticker);
  showTicker(view.ticker);
  showBook(view);
  showTrades(view);
  followCandles(view, chosen().period);
  steer(view.ticker);
}

const refreshMarket = poll(300, async () => {
  if (!current()) return;
  view = await request(`console/data/markets/${encodeURIComponent(current().symbol)}`);
  show();
});

poll(1000, async () => {
  try {
    const venue = await request("console/data/venue");
    markets = venue.markets;
    showConnected(venue);
  } catch (error) {
    showDisconnected();
    throw error;
  }
  if (!view.ticker) refreshMarket();
  show();
});

addEventListener("hashchange", () => {
  show();
  refreshMarket();
});
