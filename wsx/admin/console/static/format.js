// How numbers and times read. Numbers come in as decimal text, or null where there is none.

import { digitsOf, rounded } from "./decimals.js";

export function number(text) {
  if (text == null) return "–";
  return String(text).replace(/\d+/, (whole) => whole.replace(/\B(?=(\d{3})+$)/g, ",")).replace("-", "−");
}

/** The class that colours a gain or a loss. */
export function tone(text) {
  const digits = digitsOf(text ?? "0");
  return digits > 0n ? "up" : digits < 0n ? "down" : "";
}

export const sideTone = (side) => ({ buy: "up", sell: "down" })[side] ?? "";
export const signed = (text) => (tone(text) === "up" ? "+" : "") + number(text);
export const percent = (text) => (text == null ? number(text) : `${signed(text)}%`);
export const words = (name) => name.replaceAll("_", " ");

/** Money has up to twelve decimals, which are too many to scan. */
export const money = (text, asset) => rounded(text, /^USD[CT]?$/.test(asset) ? 2 : 8);

/** A cell for a profit or a loss, with every digit in its tooltip. */
export function gain(text, asset) {
  const shown = money(text, asset);
  return { text: signed(shown), tone: tone(shown), title: `${text} ${asset}` };
}

// Times are UTC, as the candles' boundaries are.
export const clock = (time) => new Date(time).toISOString().slice(11, 19);
export const minute = (time) => clock(time).slice(0, 5);
export const day = (time) => new Date(time).toUTCString().slice(5, 11).replace(/^0/, "");
