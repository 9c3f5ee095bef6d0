// The operator's controls for the chosen market's index and state.

import { moved } from "./decimals.js";
import { attempt, find, onSubmit, write } from "./dom.js";
import { operate } from "./token.js";

const [form, price, remove, nudges, states] = [
  "#steering form", "#index-price", "#remove-index", "#nudges", "#states",
].map(find);

let market = null;
let nudging = Promise.resolve();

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

function change(what, method, body, symbol = market.symbol) {
  return operate(`markets/${encodeURIComponent(symbol)}/${what}`, method, body);
}

/** Each press starts from the server's price once the one before has landed, so quick presses add up. */
function nudge(percent) {
  const { symbol, tick } = market;
  const move = async () => {
    const { index, last } = (await operate("markets")).find((each) => each.symbol === symbol);
    await change("index", "PUT", { price: moved(index ?? last, Number(percent), tick) }, symbol);
  };
  nudging = nudging.then(move, move);
  return nudging;
}

function onPress(buttons, action) {
  for (const button of buttons) button.addEventListener("click", () => attempt(form, () => action(button.value)));
}

onSubmit(form, async () => {
  await change("index", "PUT", { price: price.value.trim() });
  form.reset();
});
onPress([remove], () => change("index", "DELETE"));
onPress(states.children, (state) => change("state", "PUT", { state }));
onPress(nudges.children, nudge);
