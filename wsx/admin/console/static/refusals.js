// The latest refused requests, and why each was refused.

import { element, find, list } from "./dom.js";
import { clock, words } from "./format.js";
import { poll } from "./server.js";
import { operate } from "./token.js";

const PARTS = [["strong"], ["span", "badge"], ["time", "muted"], ["p"], ["p", "muted"]];

const makeRow = () => element("li", "", ...PARTS.map((part) => element(...part)));

export const refreshRefusals = poll(1500, async () => showRefusals(await operate("refusals?limit=50")));

export function showRefusals(refusals) {
  list(find("#refusals ul"), refusals, makeRow, ({ name, reason, time, request, message }) => [
    { text: name, title: name },
    words(reason),
    clock(time),
    request,
    message,
  ]);
}
