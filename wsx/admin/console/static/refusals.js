// The latest refused requests, and why each was refused.

import { element, find, list } from "./dom.js";
import { clock, words } from "./format.js";
import { poll } from "./server.js";
import { operate } from "./token.js";

const makeRow = () =>
  element("li", "", element("strong"), element("span", "badge"), element("time", "muted"), element("p"), element("p", "muted"));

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
