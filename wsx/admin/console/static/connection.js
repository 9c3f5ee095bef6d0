// Says whether what is on the screen is live.

import { find, write } from "./dom.js";
import { clock } from "./format.js";

let heard = null;

function show(online, notice) {
  document.body.classList.toggle("online", online);
  document.body.classList.toggle("offline", !online);
  write(find("#connection"), online ? "Live" : "Disconnected");
  write(find("#notice"), notice);
  find("#notice").hidden = !notice;
}

export function showConnected({ time, problem, outage }) {
  heard = time;
  write(find("#clock"), clock(time));
  if (problem) show(true, `The venue is taking no orders: ${problem}`);
  else show(true, outage ? "An injected outage is shutting every client out." : "");
}

export function showDisconnected() {
  const age = heard === null ? "" : ` This is the venue as it stood at ${clock(heard)} UTC.`;
  show(false, `The server is not answering.${age} Reconnecting…`);
}
