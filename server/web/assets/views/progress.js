// A campaign's state and how far it has come.

import { h } from "../lib/dom.js";
import { moment } from "../lib/format.js";

/** @param {string} state */
export function statePill(state) {
  return h("span", { class: `pill ${state}` }, state);
}

/** @param {Campaign} campaign */
export function progress({ state, runs_done, runs_total, start_at }) {
  const bar = state !== "done" && h("progress", { value: runs_done, max: runs_total, "aria-label": "Runs done" });
  const start = state === "queued" && start_at && `, from ${moment(start_at)}`;
  return h(
    "span",
    { class: "progress" },
    statePill(state),
    bar,
    h("span", {}, `${runs_done} of ${runs_total} runs`, start),
  );
}
