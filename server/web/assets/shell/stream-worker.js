// One event stream for all tabs. A browser opens six connections to a host, and a stream each would use them up.

import { followEvents } from "./stream.js";

const tabs = new BroadcastChannel("loopbench-events");
/** @type {{ token: string, ending: AbortController } | undefined} */
let current;

/** @param {import("./stream.js").Stream} stream */
function use(stream) {
  const { token } = stream;
  if (current?.token === token) return;
  current?.ending.abort();
  const started = { token, ending: new AbortController() };
  current = started;
  followEvents(stream, (news) => tabs.postMessage(news), started.ending.signal).then(() => {
    if (current === started) current = undefined;
  });
}

addEventListener("connect", (event) => {
  for (const port of /** @type {MessageEvent} */ (event).ports) port.onmessage = ({ data }) => use(data);
});
