// Follows the daemon's event stream, and says whether it is there and when something has changed.

/** @typedef {"alive" | "changed" | "lost"} News */
/** @typedef {{ url: string, token: string }} Stream */

/** The daemon sends a keep-alive every 2 s. */
export const SILENCE_MS = 5000;
const RETRY_MS = 1000;

/**
 * Reads with `fetch`, since an `EventSource` cannot send a token.
 * @param {Stream} stream
 * @param {(news: News) => void} tell
 * @param {AbortSignal} signal
 */
export async function followEvents(stream, tell, signal) {
  while (!signal.aborted) {
    const isRefused = await listen(stream, tell, signal).catch(() => false);
    if (signal.aborted) return;
    // On "changed" the page reads again, and so learns for itself that its token is no good.
    tell(isRefused ? "changed" : "lost");
    if (isRefused) return;
    await new Promise((resolve) => setTimeout(resolve, RETRY_MS));
  }
}

/**
 * @param {Stream} stream
 * @param {(news: News) => void} tell
 * @param {AbortSignal} signal
 * @returns {Promise<boolean>} whether the token was refused
 */
async function listen({ url, token }, tell, signal) {
  const silence = new AbortController();
  const watch = () => setTimeout(() => silence.abort(), SILENCE_MS);
  let watchdog = watch();
  const response = await fetch(url, {
    headers: token ? { Authorization: `Bearer ${token}` } : {},
    signal: AbortSignal.any([signal, silence.signal]),
    cache: "no-store",
  });
  const reader = response.ok ? response.body?.pipeThrough(new TextDecoderStream()).getReader() : undefined;
  for (let piece = await reader?.read(); piece?.value; piece = await reader?.read()) {
    clearTimeout(watchdog);
    watchdog = watch();
    // A keep-alive is a bare colon. The stream opens with an id, so a page catches up after each reconnection.
    tell(/\w/.test(piece.value) ? "changed" : "alive");
  }
  return response.status === 401;
}
