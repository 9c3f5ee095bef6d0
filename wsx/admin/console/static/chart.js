// Keeps the chart's candles up to date, and lets a person pick a period, zoom, drag and point.

import { link, MINUTES } from "./address.js";
import { element, find, terms } from "./dom.js";
import { number } from "./format.js";
import { colourOf, drawCandles } from "./plot.js";
import { poll, request, run } from "./server.js";

const canvas = find("#plot canvas");
// `pitch` is the pixels for a candle, and `back` how many candles before the latest the view ends.
const camera = { pitch: 8, zoomed: false, back: 0, pointer: null };

let wanted = { key: "", symbol: "", period: "1m", running: null };
let candles = []; // Each is a start time, then the open, high, low, close and volume as text.
let readFrom = ""; // The run of the server that gave them.
let drawn = "";

/** Only the running candle comes with each poll. When a new one starts, the history is read again. */
const refreshHistory = poll(1000, async () => {
  if (!behind()) return;
  const { key, symbol, period } = wanted;
  const history = await request(`console/data/markets/${encodeURIComponent(symbol)}/candles/${period}`);
  if (key !== wanted.key) return;
  [candles, readFrom] = [history, run];
  draw();
});

const behind = () => wanted.running && !(readFrom === run && candles.at(-1)?.[0] >= wanted.running[0]);

export function followCandles({ ticker, running }, period) {
  const [key, wasBehind] = [`${ticker?.symbol} ${period}`, behind()];
  const changed = key !== wanted.key;
  if (changed || !running[period]) [candles, camera.back] = [[], 0];
  wanted = { key, symbol: ticker?.symbol, period, running: running[period] };
  if (behind() && (changed || !wasBehind)) refreshHistory();
  for (const button of find("#periods").children) button.ariaPressed = button.textContent === period;
  find("#plot .empty").hidden = Boolean(ticker?.last);
  if (drawn !== `${key} ${wanted.running}`) draw();
}

function draw() {
  drawn = `${wanted.key} ${wanted.running}`;
  if (wanted.running && candles.at(-1)?.[0] === wanted.running[0]) candles[candles.length - 1] = wanted.running;
  if (!camera.zoomed) camera.pitch = Math.max(8, Math.min(24, Math.floor((canvas.clientWidth - 100) / candles.length)));
  camera.back = Math.max(0, Math.min(camera.back, candles.length - 5));
  showLegend(drawCandles(canvas, candles, MINUTES[wanted.period], camera));
}

function showLegend(candle) {
  const values = candle?.slice(1) ?? [];
  terms(find("#legend"), values.map((value, at) => ["OHLCV"[at], { text: number(value), tone: colourOf(candle) }]));
}

function steerCamera(type, change) {
  const listener = (event) => {
    change(event);
    draw();
  };
  canvas.addEventListener(type, listener, { passive: false });
}

function point(event) {
  if (event.buttons && camera.pointer) camera.back += (event.offsetX - camera.pointer.x) / camera.pitch;
  camera.pointer = { x: event.offsetX, y: event.offsetY };
}

steerCamera("pointerdown", point);
steerCamera("pointermove", point);
steerCamera("pointerleave", () => (camera.pointer = null));
steerCamera("dblclick", () => Object.assign(camera, { zoomed: false, back: 0 }));
steerCamera("wheel", (event) => {
  event.preventDefault();
  camera.zoomed = true;
  camera.pitch = Math.max(2, Math.min(40, camera.pitch * Math.exp(-event.deltaY / 500)));
  camera.back -= event.deltaX / camera.pitch;
});
new ResizeObserver(draw).observe(canvas);

for (const period of Object.keys(MINUTES)) {
  const button = find("#periods").appendChild(element("button", "quiet", period));
  button.addEventListener("click", () => (location.hash = link({ period })));
}
