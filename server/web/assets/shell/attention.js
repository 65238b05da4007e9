// What needs a person, shown above every page: faults, latched stops, paused queues and prompts.

import { benches, list, post } from "../lib/api.js";
import { find, h, region } from "../lib/dom.js";
import { sentence, words } from "../lib/format.js";
import { action } from "./action.js";

/** @typedef {Pick<Bench, "name" | "faults" | "stop_reason" | "hold_reason">} Health */

const banners = region(
  /** @param {{ health: Health[], prompts: Prompt[] }} needs */
  ({ health, prompts }) => [health.flatMap(benchBanners), prompts.map(promptBanner)],
  find("#attention"),
);

/** @param {Health} bench */
function benchBanners({ name, faults, stop_reason, hold_reason }) {
  /** @param {string} fault */
  const faultBanner = (fault) =>
    h("div", { class: "banner bad" }, h("p", {}, h("strong", {}, `Bench ${name} needs you now. `), sentence(fault)));
  const stopped = h(
    "div",
    { class: "banner warn" },
    h("p", {}, h("strong", {}, `Bench ${name} is stopped`), ` (${stop_reason}). Once cleared, queued campaigns start.`),
    action("Clear the stop", () => post(`/benches/${encodeURIComponent(name)}/clear`)),
  );
  const held = h(
    "div",
    { class: "banner warn" },
    h(
      "p",
      {},
      h("strong", {}, `Bench ${name} has paused its queue. `),
      sentence(hold_reason ?? ""),
      h("small", {}, "Resuming a campaign, or submitting one, powers it up again."),
    ),
  );
  const isHoldNews = hold_reason !== null && hold_reason !== stop_reason && faults.length === 0;
  return [...faults.map(faultBanner), stop_reason !== null && stopped, isHoldNews && held];
}

/** @param {Prompt} prompt */
function promptBanner({ id, campaign_id, bench, message, settings }) {
  const parts = Object.entries(settings).map(([name, value]) => `${words(name)} ${value}`);
  const confirm = action("Confirm and power up", () => post(`/prompts/${id}/confirm`), "primary");
  // The focus must not pass to the next prompt's button, where a second key press would confirm that one unread.
  confirm.dataset.key = `prompt ${id}`;
  return h(
    "div",
    { class: "banner warn" },
    h(
      "p",
      {},
      h(
        "strong",
        {},
        h("a", { href: `#/campaigns/${campaign_id}` }, `Campaign ${campaign_id}`),
        ` waits at bench ${bench}. `,
      ),
      sentence(message),
      parts.length > 0 && h("small", {}, `The board must then have: ${parts.join(", ")}.`),
    ),
    confirm,
  );
}

/** @returns {Promise<string[]>} the benches' names */
export async function refreshAttention() {
  const [all, prompts] = await Promise.all([benches(), list("/prompts?", 20)]);
  const health = all.map(({ name, faults, stop_reason, hold_reason }) => ({ name, faults, stop_reason, hold_reason }));
  banners.show({ health, prompts: prompts.items });
  return all.map(({ name }) => name);
}
