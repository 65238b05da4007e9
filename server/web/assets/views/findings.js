// What a search has found: the edges of stability, and the setting that it recommends.

import { callout, facts, h, section } from "../lib/dom.js";
import { count, quantity, sentence, settingText, words } from "../lib/format.js";

/**
 * @param {Results} results
 * @param {import("./results.js").Source} source
 */
export function findingsSection({ campaign: { findings, units }, runs }, source) {
  if (!findings) return undefined;
  const { boundaries, best, notes } = findings;
  const proof = runs.filter(({ id }) => best?.runs.includes(id));
  return section(
    "Findings",
    best &&
      recommendation(
        best,
        units[best.setting] ?? "",
        proof.map((run) => h("a", { href: source.href(run) }, run.id)),
      ),
    boundaries.map((boundary) => edge(boundary, units[boundary.setting])),
    !best && boundaries.length === 0 && notes.length === 0 && callout("info", "No edge of stability was found."),
    notes.map((note) => callout("warn", sentence(note))),
  );
}

/**
 * @param {Best} best
 * @param {string} unit
 * @param {HTMLElement[]} links to the runs that confirm it
 */
function recommendation(best, unit, links) {
  return h(
    "div",
    { class: "verdict good" },
    h("strong", {}, `Recommended: ${words(best.setting)} ${settingText(best.value, unit)}`),
    facts([
      ["Settling", `${quantity(best.settling_cycles, "cycles")}, ${quantity(best.settling_time_s, "s", 3)}`],
      ["Overshoot", quantity(best.overshoot_percent, "%")],
      ["Clear of an edge by", quantity(best.margin, unit)],
      [`The worst of ${count(best.runs.length, "run")}`, h("span", { class: "run-links" }, links)],
    ]),
  );
}

/**
 * @param {Boundary} boundary
 * @param {string | undefined} unit
 */
function edge({ setting, stable, unstable, hysteresis }, unit) {
  /** @param {Edge | null} edge */
  const between = (edge) =>
    edge ? `between ${settingText(edge.unstable, unit)} and ${settingText(edge.stable, unit)}` : "beyond the range";
  const crossing = hysteresis?.found
    ? `Hysteresis: in a running converter, oscillation starts ${between(hysteresis.from_stable)} and ends ${between(hysteresis.from_unstable)}.`
    : "Crossed from both sides, it shows no hysteresis.";
  return h(
    "p",
    { class: "verdict info" },
    h("strong", {}, `Edge of stability: ${words(setting)} ${between({ stable, unstable })}`),
    `It oscillates at ${settingText(unstable, unit)} and is stable at ${settingText(stable, unit)}. `,
    hysteresis && crossing,
  );
}
