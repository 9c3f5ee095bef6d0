// One account's positions, open orders and balances.

import { padded, placesOf } from "./decimals.js";
import { find, table, write } from "./dom.js";
import { gain, money, number, sideTone, signed, tone, words } from "./format.js";
import { marketOf } from "./markets.js";
import { poll } from "./server.js";
import { operate } from "./token.js";

const NEWEST_ORDERS = 50;
const POSITIONS = [["Positions", "left"], ["Size"], ["Entry"], ["Liquidation"], ["Unrealised"]];
const ORDERS = [["Orders", "left"], ["Side", "left"], ["Price"], ["Size"], ["Filled"], ["Client id", "free muted"]];
const BALANCES = [["Balances", "left"], ["Balance"], ["Equity"], ["Available"]];

let opened = null;

export const openedAccount = () => opened;

const refresh = poll(1000, async () => {
  const id = opened;
  if (id === null) return;
  try {
    const account = await operate(`accounts/${id}?limit=${NEWEST_ORDERS}`);
    if (id === opened) show(account);
  } catch (failure) {
    if (failure.status !== 404) throw failure;
    if (id === opened) forgetAccount(); // The server has restarted as another venue.
  }
});

export function openAccount(id) {
  opened = id;
  refresh();
}

export function forgetAccount() {
  opened = null;
  show({ name: "Account", positions: [], orders: [], balances: [], open_orders: 0 });
}

function show({ id, name, asset, equity, positions, orders, balances, open_orders: count }) {
  write(find("#account-name"), name);
  write(find("#account-summary"), asset ? `Account ${id} · equity ${number(money(equity, asset))} ${asset}` : "");
  table(find("#positions"), POSITIONS, positions, positionCells);
  table(find("#orders"), ORDERS, orders, orderCells);
  table(find("#balances"), BALANCES, balances, balanceCells);
  const idle = count || positions.length ? "" : "No positions or open orders";
  write(find("#unlisted"), count > orders.length ? `and ${number(count - orders.length)} older orders` : idle);
}

/** With at least the decimals of the market's `step`, which is "tick" or "lot". */
const aligned = (text, market, step) => text && padded(text, placesOf(marketOf(market)?.[step] ?? ""));

/** An average can run to twelve decimals. Those far below the tick are left to its tooltip. */
function average(price, market) {
  const extra = placesOf(price) - placesOf(aligned("0", market, "tick")) - 3;
  const shown = extra > 0 ? `${price.slice(0, -extra)}…` : aligned(price, market, "tick");
  return { text: number(shown), title: price };
}

function positionCells({ market, size, leverage, entry_price, liquidation_price, unrealised }) {
  return [
    `${market} ${leverage}×`,
    { text: signed(aligned(size, market, "lot")), tone: tone(size) },
    average(entry_price, market),
    number(aligned(liquidation_price, market, "tick")),
    gain(unrealised, marketOf(market)?.quote),
  ];
}

function orderCells({ id, market, side, type, price, trigger_price, size, filled, client_id }) {
  const [limit, trigger] = [price, trigger_price].map((text) => text && number(aligned(text, market, "tick")));
  return [
    { text: market, title: `Order ${id}` },
    { text: type === "limit" ? side : `${side} ${words(type)}`, tone: sideTone(side) },
    [trigger && `if ${trigger}`, limit].filter(Boolean).join(": ") || number(null),
    ...[size, filled].map((amount) => number(aligned(amount, market, "lot"))),
    { text: client_id, title: client_id },
  ];
}

function balanceCells({ asset, balance, equity, available }) {
  return [asset, ...[balance, equity, available].map((text) => ({ text: number(money(text, asset)), title: text }))];
}
