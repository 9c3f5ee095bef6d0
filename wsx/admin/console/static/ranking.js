// Accounts by profit, and the choice of one to look into.

import { openAccount, openedAccount } from "./account.js";
import { find, onSubmit, table, write } from "./dom.js";
import { gain, number } from "./format.js";
import { poll } from "./server.js";
import { operate } from "./token.js";

const NOBODY = { asset: "", count: 0, accounts: [] };
const [accounts, withHouse, search] = ["#accounts", "#with-house", "#ranking [type=search]"].map(find);

let ranking = NOBODY;

export const refreshRanking = poll(1500, async () => {
  ranking = await operate(`console/ranking?house=${withHouse.checked}`);
  if (openedAccount() === null && ranking.count) openAccount(ranking.accounts[0].id);
  show();
});

export function forgetRanking() {
  ranking = NOBODY;
  show();
}

function show() {
  const { asset, count } = ranking;
  const columns = [["#", "muted"], ["Name", "left free"], ["Id", "muted"], ["Orders"], [`Profit, ${asset}`]];
  table(accounts, columns, ranking.accounts, ({ id, name, orders, profit }, row, at) => {
    Object.assign(row, { tabIndex: 0, ariaCurrent: id === openedAccount() });
    return [at + 1, { text: name, title: name }, id, number(orders), gain(profit, asset)];
  });
  const more = count - ranking.accounts.length;
  write(find("#unranked"), more ? `and ${number(more)} more` : count ? "" : "No accounts yet");
}

function choose(id) {
  write(find("#ranking .error"), "");
  openAccount(id);
  show();
}

function pick(event) {
  const row = event.target.closest("tbody tr");
  if (row) choose(ranking.accounts[row.sectionRowIndex].id);
}

accounts.addEventListener("click", pick);
accounts.addEventListener("keydown", (event) => event.key === "Enter" && pick(event));
withHouse.addEventListener("change", refreshRanking);
onSubmit(
  search.form,
  async () => choose((await operate(`accounts/${encodeURIComponent(search.value.trim())}?limit=1`)).id),
  find("#ranking"),
);
