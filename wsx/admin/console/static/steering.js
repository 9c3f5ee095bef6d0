// The operator's controls for the chosen market's index and state.

import { moved } from "./decimals.js";
import { attempt, find, onSubmit, write } from "./dom.js";
import { operate } from "./token.js";

const [form, price, remove, nudges, states] = [
  "#steering form", "#index-price", "#remove-index", "#nudges", "#states",
].map(find);

let market = null;

export function steer(ticker) {
  if (ticker?.symbol !== market?.symbol) {
    form.reset(); // A price typed for one market must never be sent to another.
    write(find("#steering .error"), "");
  }
  market = ticker;
  write(find("#steered"), ticker?.symbol ?? "");
  find("#steering fieldset").disabled = !ticker;
  price.placeholder = ticker?.index ?? "No index";
  remove.hidden = !ticker?.index || ticker.house;
  for (const button of nudges.children) button.disabled = !ticker?.index && !ticker?.last;
  for (const button of states.children) button.ariaPressed = button.value === ticker?.state;
}

const change = (what, method, body) => operate(`markets/${encodeURIComponent(market.symbol)}/${what}`, method, body);

function onPress(buttons, action) {
  for (const button of buttons) button.addEventListener("click", () => attempt(form, () => action(button.value)));
}

onSubmit(form, async () => {
  await change("index", "PUT", { price: price.value.trim() });
  form.reset();
});
onPress([remove], () => change("index", "DELETE"));
onPress(states.children, (state) => change("state", "PUT", { state }));
onPress(nudges.children, (percent) =>
  change("index", "PUT", { price: moved(market.index ?? market.last, Number(percent), market.tick) }),
);
