// Requests and polling. Paths are relative, so the console also works behind a proxy that adds a prefix.

const PATIENCE = 5000;

/** A request that failed. `status` is 0 if no answer came. */
export class Failure extends Error {
  constructor(status, message) {
    super(message);
    this.status = status;
  }
}

/** Changes when the server restarts. */
export let run = "";

export async function request(path, { method = "GET", body, token } = {}) {
  const headers = token ? { authorization: `Bearer ${token}` } : {};
  let response, content;
  try {
    const signal = AbortSignal.timeout(PATIENCE);
    response = await fetch(path, { method, headers, body: body && JSON.stringify(body), signal });
    content = await response.json();
  } catch {
    const doubt = method === "GET" ? "" : " The change may or may not have been made.";
    throw new Failure(0, `The server did not answer.${doubt}`);
  }
  run = response.headers.get("x-wsx-run") ?? run;
  if (!response.ok) throw new Failure(response.status, content.message);
  return content;
}

/**
 * Run `task` again and again, one run at a time, while the page is in sight. A failed request only slows it down.
 * Returns a function that brings the next run forward.
 */
export function poll(interval, task) {
  let timer, busy, hurried;

  async function now() {
    clearTimeout(timer);
    hurried = busy;
    if (busy || document.hidden) return;
    busy = true;
    let wait = interval;
    try {
      await task();
    } catch (error) {
      wait = Math.max(interval, 1000);
      if (!(error instanceof Failure)) throw error;
    } finally {
      busy = false;
      timer = setTimeout(now, hurried ? 0 : wait);
    }
  }

  document.addEventListener("visibilitychange", now);
  timer = setTimeout(now);
  return now;
}
