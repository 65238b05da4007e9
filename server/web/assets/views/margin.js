// How near a stable loop is to oscillating: as figures, and as a shade on the map.

import { facts, h } from "../lib/dom.js";
import { plain, quantity, sentence } from "../lib/format.js";
import { least } from "../lib/points.js";

/** The discs grow as well, so that no margin is told by its colour alone. */
const SHADES = [
  { text: "Q under 1", color: "damped", size: 2 },
  { text: "Q from 1", color: "ringing", size: 2.7 },
  { text: "near the edge", color: "edge", size: 3.5 },
];

/**
 * Of the margins that were measured in these runs, the one with the narrowest interval.
 * @param {Run[]} runs
 */
export function surestMargin(runs) {
  const measured = runs.flatMap(({ margin }) => (typeof margin?.pole === "number" ? [margin] : []));
  return measured.length > 0 ? least(measured, (one) => Number(one.pole_high) - Number(one.pole_low)) : undefined;
}

/** @param {Margin | undefined} margin */
export function shadeOf(margin) {
  return margin && SHADES[margin.near_edge ? 2 : Number(Number(margin.q) >= 1)];
}

/**
 * A key to the shades that occur.
 * @param {(Margin | undefined)[]} margins
 * @returns {import("../plots/figure.js").Key[]}
 */
export function shadeKeys(margins) {
  const shown = SHADES.filter((shade) => margins.some((margin) => shadeOf(margin) === shade));
  return shown.map(({ text, color }) => ({ text, color, shape: "band" }));
}

/** @param {number | null} pole */
function poleText(pole) {
  return pole === null ? "" : plain(Number(pole.toFixed(2)));
}

/** @param {Margin} margin whose pole was measured */
export function marginText({ pole, q }) {
  return `pole ${poleText(pole)}, Q ${quantity(q, "", 2)}`;
}

/** @param {Margin | null} margin */
export function edgePill(margin) {
  return margin?.near_edge && h("span", { class: "pill edge" }, "near the edge");
}

/** @param {Run} run */
export function marginFacts({ margin }) {
  return (
    margin && [
      facts([
        ["Pole", poleText(margin.pole)],
        ["Its 95 % interval", margin.pole !== null && `${poleText(margin.pole_low)} to ${poleText(margin.pole_high)}`],
        ["Q at half the switching frequency", quantity(margin.q, "", 2)],
        ["Slope in use", quantity(margin.slope_now, "A/s", 3)],
        ["Slope for Q = 1", quantity(margin.slope_for_q1, "A/s", 3)],
      ]),
      margin.reason && h("p", { class: "muted" }, sentence(`margin: ${margin.reason}`)),
    ]
  );
}
