// The operator's token. It stays in this tab, and leaves it only in a header to the operator API.

import { find, onSubmit, write } from "./dom.js";
import { Failure, request } from "./server.js";

const KEY = "wsx-admin-token";
const [dialog, field, button] = ["#sign-in", "#token", "#operator"].map(find);

/** Fires `change` on signing in and out. */
export const session = new EventTarget();

let token = stored((storage) => storage.getItem(KEY));

export const signedIn = () => Boolean(token);

/** Call the operator API. An answer that comes after signing out is dropped. */
export async function operate(path, method = "GET", body = undefined) {
  const used = token;
  try {
    const answer = used && (await request(`admin/${path}`, { method, body, token: used }));
    if (used && used === token) return answer;
  } catch (failure) {
    if (used !== token || ![401, 403].includes(failure.status)) throw failure;
    keep(null);
    ask("The server no longer takes the token. A venue kept in memory makes a new one at each start.");
  }
  throw new Failure(401, "Sign in first.");
}

function stored(use) {
  try {
    return use(sessionStorage);
  } catch {
    return null; // The browser forbids storage, so the token lasts until a reload.
  }
}

function keep(value) {
  token = value;
  stored((storage) => (value ? storage.setItem(KEY, value) : storage.removeItem(KEY)));
  session.dispatchEvent(new Event("change"));
}

function ask(reason) {
  write(find("#sign-in .error"), reason);
  dialog.showModal();
}

onSubmit(find("#sign-in form"), async () => {
  const [typed, wrong] = [field.value.trim(), new Error("That is not this server's token.")];
  if (!/^[!-~]+$/.test(typed)) throw wrong; // No header could carry it.
  await request("admin/faults", { token: typed }).catch((failure) => {
    throw failure.status === 401 ? wrong : failure;
  });
  dialog.close();
  keep(typed);
});
dialog.addEventListener("close", () => (field.value = ""));
find("#cancel").addEventListener("click", () => dialog.close());
button.addEventListener("click", () => (token ? keep(null) : ask("")));
