// Draws candles, volume, the axes and the crosshair on a canvas.

import { digitsOf, fromDigits, placesOf } from "./decimals.js";
import { day, minute, number } from "./format.js";
import { priceScale, timeStride } from "./scales.js";

const TIME_AXIS = 24;
const LEGEND = 44;
const VOLUME_SHARE = 0.16;
const DAY = 86_400_000;

/** Returns the candle under the pointer, or else the latest. */
export function drawCandles(canvas, candles, minutes, camera) {
  const pen = new Pen(canvas);
  if (!candles.length || Math.min(pen.width, pen.height) < 4 * LEGEND) return null;
  const plot = new Plot(pen, candles, camera);
  plot.drawAxes(minutes);
  plot.drawBars();
  plot.drawLastPrice();
  return plot.drawCrosshair() ?? candles.at(-1);
}

/** Draws in CSS pixels and the style sheet's colours, on whole device pixels so that edges are sharp. */
class Pen {
  constructor(canvas) {
    [this.width, this.height] = [canvas.clientWidth, canvas.clientHeight];
    canvas.width = Math.round(this.width * devicePixelRatio);
    canvas.height = Math.round(this.height * devicePixelRatio);
    this.style = getComputedStyle(canvas);
    this.context = canvas.getContext("2d");
    this.context.scale(devicePixelRatio, devicePixelRatio);
    Object.assign(this.context, { font: `11px ${this.style.fontFamily}`, textBaseline: "middle" });
  }

  use(colour, alpha = 1) {
    Object.assign(this.context, { fillStyle: this.style.getPropertyValue(`--${colour}`), globalAlpha: alpha });
    return this;
  }

  box(...edges) {
    this.context.fillRect(...edges.map((length) => Math.round(length * devicePixelRatio) / devicePixelRatio));
  }

  text(text, x, y, textAlign = "left") {
    Object.assign(this.context, { textAlign }).fillText(text, x, y + 1);
  }

  measure(text) {
    return Math.ceil(this.context.measureText(text).width);
  }
}

class Plot {
  constructor(pen, candles, { pitch, back, pointer }) {
    Object.assign(this, { pen, candles, pitch, pointer });
    this.places = placesOf(candles[0][1]);
    this.right = pen.width - Math.min(pen.measure(`0${number(candles.at(-1)[2])}`) + 16, pen.width / 2);
    this.bottom = pen.height - TIME_AXIS;
    this.bars = candles
      .map((candle, at) => ({ candle, x: Math.round(this.right - 16 - (candles.length - 0.5 - at - back) * pitch) }))
      .filter(({ x }) => x > -pitch && x < this.right - pitch / 2);
    const prices = this.bars.flatMap(({ candle }) => [digitsOf(candle[2]), digitsOf(candle[3])]);
    const low = prices.reduce((least, price) => (price < least ? price : least));
    const high = prices.reduce((most, price) => (price > most ? price : most));
    this.scale = priceScale(low, high, LEGEND, this.bottom * (1 - VOLUME_SHARE) - 12);
  }

  y(price) {
    return Math.round(this.scale.y(digitsOf(price)));
  }

  drawAxes(minutes) {
    const { pen, right, bottom } = this;
    const lastY = this.y(this.candles.at(-1)[4]);
    for (const mark of this.scale.marks) {
      const y = Math.round(this.scale.y(mark));
      if (y < 10 || y > bottom - 10) continue;
      pen.use("grid").box(0, y, right, 1);
      if (Math.abs(y - lastY) > 15) pen.use("muted").text(number(fromDigits(mark, this.places)), right + 8, y);
    }
    // Counted back from a candle, so that the axis is whole even while there are only a few.
    const stride = timeStride(minutes, this.pitch);
    const { candle: [start], x: lastX } = this.bars.at(-1);
    const xOf = (time) => Math.round(lastX - ((start - time) / (60_000 * minutes)) * this.pitch);
    for (let time = start - (start % stride); xOf(time) > 18; time -= stride) {
      pen.use("grid").box(xOf(time), 0, 1, bottom);
      pen.use("muted").text(time % DAY ? minute(time) : day(time), xOf(time), bottom + TIME_AXIS / 2, "center");
    }
    pen.use("line").box(right, 0, 1, bottom);
    pen.box(0, bottom, pen.width, 1);
  }

  drawBars() {
    const { pen, bottom } = this;
    const wing = Math.floor(this.pitch * 0.34);
    const busiest = Math.max(...this.bars.map(({ candle }) => Number(candle[5])));
    for (const { candle, x } of this.bars) {
      const [open, high, low, close] = candle.slice(1, 5).map((price) => this.y(price));
      const volume = Number(candle[5]) && Math.ceil((Number(candle[5]) / busiest) * bottom * VOLUME_SHARE);
      pen.use(colourOf(candle), 0.28).box(x - wing, bottom - volume, 2 * wing + 1, volume);
      pen.use(volume ? colourOf(candle) : "muted").box(x, high, 1, low - high + 1);
      pen.box(x - wing, Math.min(open, close), 2 * wing + 1, Math.abs(open - close) + 1);
    }
  }

  drawLastPrice() {
    const last = this.candles.at(-1);
    const y = this.y(last[4]);
    if (y > 0 && y < this.bottom) this.drawLevel(y, last[4], colourOf(last));
  }

  drawCrosshair() {
    const { pen, pointer, bottom } = this;
    if (!pointer || pointer.x > this.right || pointer.y > bottom) return null;
    const price = this.scale.priceAt(pointer.y);
    if (price >= 0n) this.drawLevel(pointer.y, fromDigits(price, this.places), "soft");
    const bar = this.bars.find(({ x }) => Math.abs(x - pointer.x) <= this.pitch / 2 + 0.5);
    if (!bar) return null;
    const label = `${day(bar.candle[0])} ${minute(bar.candle[0])}`;
    const half = pen.measure(label) / 2 + 8;
    const middle = Math.max(half, bar.x);
    pen.use("soft", 0.6);
    for (let y = 0; y < bottom; y += 5) pen.box(bar.x, y, 1, 2);
    pen.use("soft").box(middle - half, bottom + 3, 2 * half, TIME_AXIS - 6);
    pen.use("page").text(label, middle, bottom + TIME_AXIS / 2, "center");
    return bar.candle;
  }

  /** A dotted line across the plot, with its price on the axis. */
  drawLevel(y, price, colour) {
    const { pen, right } = this;
    pen.use(colour, 0.6);
    for (let x = 0; x < right; x += 5) pen.box(x, y, 2, 1);
    pen.use(colour).box(right + 1, y - 9, pen.width - right, 19);
    pen.use("page").text(number(price), right + 8, y);
  }
}

export const colourOf = ([, open, , , close]) => (digitsOf(close) < digitsOf(open) ? "down" : "up");
