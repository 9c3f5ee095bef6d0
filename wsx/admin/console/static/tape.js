// The latest trades, newest first, in the colour of the taker's side.

import { find, list, threeColumns } from "./dom.js";
import { clock, day, number, sideTone } from "./format.js";

export function showTrades({ trades }) {
  list(find("#trades"), trades, threeColumns, ([id, time, side, price, size], row) => {
    row.title = `Trade ${id}: a ${side} on ${day(time)}`;
    return [{ text: number(price), tone: sideTone(side) }, number(size), clock(time)];
  });
}
