// Shows the operator's panels while there is a token, and empties them when there is none.

import { forgetAccount } from "./account.js";
import { find, write } from "./dom.js";
import { refreshFaults, showFaults } from "./faults.js";
import { forgetRanking, refreshRanking } from "./ranking.js";
import { refreshRefusals, showRefusals } from "./refusals.js";
import { session, signedIn } from "./token.js";

function show() {
  write(find("#operator"), signedIn() ? "Sign out" : "Operator");
  document.body.classList.toggle("operating", signedIn());
  for (const panel of document.querySelectorAll(".private")) panel.hidden = !signedIn();
  if (signedIn()) {
    for (const refresh of [refreshRanking, refreshRefusals, refreshFaults]) refresh();
  } else {
    forgetRanking();
    forgetAccount();
    showRefusals([]);
    showFaults([]);
  }
}

session.addEventListener("change", show);
show();
