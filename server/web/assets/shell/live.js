// Keeps what is shown up to date, and shows at once when the daemon is gone.

import { eventStream } from "../lib/api.js";
import { find } from "../lib/dom.js";
import { SILENCE_MS, followEvents } from "./stream.js";

const MIN_PAUSE_MS = 250;
const changes = new EventTarget();
let watchdog = 0;

/** Has everything on the page read its data again. */
export function changed() {
  changes.dispatchEvent(new Event("change"));
}

/** @param {import("./stream.js").News} news */
function hear(news) {
  const banner = find("#connection");
  const wasLost = !banner.hidden;
  banner.hidden = news !== "lost";
  clearTimeout(watchdog);
  if (news === "lost") return;
  watchdog = setTimeout(() => hear("lost"), SILENCE_MS + 1000);
  if (news === "changed" || wasLost) changed();
}

export function connect() {
  if ("SharedWorker" in globalThis) {
    new BroadcastChannel("loopbench-events").onmessage = ({ data }) => hear(data);
    new SharedWorker("assets/shell/stream-worker.js", { type: "module" }).port.postMessage(eventStream());
  } else {
    followWhileVisible();
  }
  document.addEventListener("visibilitychange", () => document.hidden || changed());
  hear("alive");
}

/** With no stream to share, a tab in the background gives its connection back. */
function followWhileVisible() {
  let ending = new AbortController();
  const follow = () => {
    ending.abort();
    ending = new AbortController();
    if (!document.hidden) followEvents(eventStream(), hear, ending.signal);
  };
  document.addEventListener("visibilitychange", follow);
  follow();
}

/**
 * Calls `refresh` now and after every change, one call at a time. A slow one is called less often.
 * @param {() => Promise<void>} refresh
 * @param {(error: unknown) => void} onError of a later call
 * @param {AbortSignal} [signal]
 * @returns {Promise<void>} the first call
 */
export function keepFresh(refresh, onError, signal) {
  let isDue = false;
  const first = refresh();
  /** @type {Promise<unknown>} */
  let queue = first.catch(() => {});
  const again = async () => {
    isDue = false;
    if (signal?.aborted) return;
    const start = performance.now();
    await refresh().catch(onError);
    await new Promise((resolve) => setTimeout(resolve, Math.max(MIN_PAUSE_MS, 2 * (performance.now() - start))));
  };
  const onChange = () => {
    if (!isDue) queue = queue.then(again);
    isDue = true;
  };
  changes.addEventListener("change", onChange, { signal });
  return first;
}
