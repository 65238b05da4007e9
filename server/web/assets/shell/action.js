// Buttons that ask something of the daemon, and the notice that says when it went wrong.

import { download } from "../lib/api.js";
import { explain, fill, find, h } from "../lib/dom.js";
import { sentence } from "../lib/format.js";
import { changed } from "./live.js";

/**
 * @param {Content} [message] none takes the notice away
 * @param {"bad" | "warn"} tone
 */
export function notify(message, tone = "bad") {
  const dismiss = h("button", { onclick: () => notify() }, "Dismiss");
  fill(find("#notice"), message && h("div", { class: `banner ${tone}` }, h("p", {}, message), dismiss));
}

/**
 * @param {string} label
 * @param {() => Promise<unknown>} act
 * @param {string} [look] a class
 */
export function action(label, act, look) {
  /** @param {Event} event */
  const onclick = async (event) => {
    // The second half of a double click could land on another button that has just taken this one's place.
    if (button.ariaBusy || (event instanceof MouseEvent && event.detail > 1)) return;
    button.ariaBusy = "true";
    await act().catch((error) => notify(sentence(explain(error))));
    button.ariaBusy = null;
    changed();
  };
  const button = h("button", { type: "button", class: look, "data-key": label, onclick }, label);
  return button;
}

/**
 * @param {string} label
 * @param {string} path
 */
export function downloadButton(label, path) {
  return action(label, () => download(path), "download");
}
