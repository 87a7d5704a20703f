// Talking to pvemu. The token is in the address's fragment, which a browser sends to no server.

const POLL_MS = 125;
const RETRY_MS = 500;
const SILENCE_MS = 1000;

async function call(path, options) {
  const token = new URLSearchParams(location.hash.slice(1)).get("token") ?? "";
  const headers = { Authorization: `Bearer ${encodeURIComponent(token)}` };
  let response, reply;
  try {
    response = await fetch(path, { headers, ...options });
    reply = await response.json();
  } catch {
    throw new Error("pvemu does not answer");
  }
  if (!response.ok) throw new Error(reply.error);
  return reply;
}

export function post(name, keys) {
  return call(`api/${name}`, { method: "POST", body: keys && JSON.stringify(keys) });
}

export function moduleNames(words) {
  return call(`page/modules?${new URLSearchParams({ words })}`);
}

// Calls `show` with each view, and `lose` when a request fails or the last view has grown old.
export async function poll(query, show, lose) {
  let watchdog;
  // A hidden tab's timers stand still, so what it comes back with may be old.
  let shownMs = 0;
  document.addEventListener("visibilitychange", () => {
    if (!document.hidden && Date.now() - shownMs > 2 * SILENCE_MS) lose();
  });
  for (;;) {
    let pauseMs = POLL_MS;
    try {
      const askedMs = Date.now();
      const signal = AbortSignal.timeout(3 * SILENCE_MS);
      const view = await call(`page/view?${new URLSearchParams(query())}`, { signal });
      if (Date.now() - askedMs < SILENCE_MS) {
        clearTimeout(watchdog);
        watchdog = setTimeout(() => document.hidden || lose(), SILENCE_MS + POLL_MS);
        shownMs = Date.now();
        show(view);
      }
    } catch {
      lose();
      pauseMs = RETRY_MS;
    }
    await new Promise((resume) => setTimeout(resume, pauseMs));
  }
}
