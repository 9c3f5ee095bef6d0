// Injecting faults, and those in force.

import { attempt, element, find, list, onSubmit } from "./dom.js";
import { clock, words } from "./format.js";
import { poll } from "./server.js";
import { operate } from "./token.js";

const form = find("#faults form");
const kinds = form.elements.kind;

export const refreshFaults = poll(1500, async () => showFaults(await operate("console/faults")));

export function showFaults(faults) {
  find("#clear-faults").hidden = !faults.length;
  list(find("#faults ul"), faults, makeRow, (fault, row) => {
    row.dataset.id = fault.id;
    const kind = [...kinds.options].find(({ value }) => value === fault.kind).text;
    return [fault.delay ? `${kind} of ${fault.delay} s` : kind, describe(fault)];
  });
}

function makeRow() {
  const button = element("button", "quiet", "Clear");
  const row = element("li", "", element("strong"), element("span", "muted"), button);
  button.addEventListener("click", () => clear(`faults/${row.dataset.id}`));
  return row;
}

function describe({ name, request, chance, count, struck, ends }) {
  const parts = [
    name ?? "everybody",
    request && words(request),
    chance < 1 && `chance ${chance}`,
    count ? `struck ${struck} of ${count}` : `struck ${struck}`,
    ends && `until ${clock(ends)}`,
  ];
  return parts.filter(Boolean).join(" · ");
}

const clear = (path) => attempt(form, () => operate(path, "DELETE").then(refreshFaults));

/** Offer only the fields that the chosen kind takes. */
function offerFields() {
  const kind = kinds.value;
  const [delay, request, counted] = [kind === "delay", !["outage", "depth_gap"].includes(kind), kind !== "outage"];
  for (const [name, taken] of Object.entries({ delay, request, count: counted, chance: counted })) {
    form.elements[name].disabled = form.elements[name].parentElement.hidden = !taken;
  }
}

onSubmit(form, async () => {
  const given = [...new FormData(form)].map(([name, value]) => [name, value.trim() || null]);
  await operate("faults", "POST", Object.fromEntries(given));
  refreshFaults();
});
find("#clear-faults").addEventListener("click", () => clear("faults"));
kinds.addEventListener("change", offerFields);
offerFields();
