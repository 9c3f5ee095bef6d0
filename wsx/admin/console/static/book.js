// The depth ladder.

import { find, list, threeColumns, write } from "./dom.js";
import { number, sideTone } from "./format.js";

export function showBook({ ticker, bids, asks, spread }) {
  // Both sides share one scale, set by the deepest level in sight.
  const rows = Math.max(1, Math.floor(find("#bids").clientHeight / find("#book .head").clientHeight));
  const deepest = Math.max(...[bids, asks].map((levels) => Number(levels.slice(0, rows).at(-1)?.[2] ?? 0)));
  for (const [side, levels] of [["#bids", bids], ["#asks", asks]]) {
    list(find(side), levels, threeColumns, (level, row) => {
      row.style.setProperty("--depth", `${Math.min(100, (100 * Number(level[2])) / deepest)}%`);
      return level.map(number);
    });
  }
  write(find("#book-last"), { text: number(ticker?.last), tone: sideTone(ticker?.side) });
  write(find("#spread"), `Spread ${number(spread)}`);
}
