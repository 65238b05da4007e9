// What theory predicted for a run beside what was measured, and the interference that was found.

import { callout, facts, h, table, tableCard } from "../lib/dom.js";
import { EXPERIMENTS } from "../lib/experiments.js";
import { count, quantity, sentence } from "../lib/format.js";
import { badge } from "./verdict.js";

/** @param {Run[]} runs */
export function contradiction(runs) {
  const ids = runs.filter((run) => run.prediction?.contradicted).map((run) => run.id);
  const which =
    ids.length === 1
      ? `Run ${ids[0]} is guaranteed stable, and oscillates.`
      : `${ids.length} runs are guaranteed stable, and oscillate.`;
  const cause = " The bench file understates the interference, or misdescribes the converter.";
  return ids.length > 0 && callout("bad", h("strong", {}, which), cause);
}

/** @param {Run[]} runs */
export function noGuarantee(runs) {
  const isNone = runs.some((run) => run.prediction) && !runs.some((run) => run.prediction?.guaranteed);
  return (
    isNone && h("p", { class: "note" }, "Theory guarantees none of these points in the worst case. Each run says why.")
  );
}

/** @param {Bounds} bounds */
export function guaranteeText({ guaranteed }) {
  return guaranteed ? "guaranteed" : "no guarantee";
}

/** @param {Bounds} bounds */
function poleRange({ pole_min, pole_max }) {
  return pole_min !== null && `${quantity(pole_min, "", 2)} to ${quantity(pole_max, "", 2)}`;
}

/** @param {Run} run */
export function predictionCard(run) {
  const { prediction } = run;
  if (!prediction) return undefined;
  const step = EXPERIMENTS[run.experiment]?.isBoundedByTheory ? run.step : null;
  const rows = [
    ["Pole", poleRange(prediction), quantity(step?.pole ?? run.margin?.pole, "", 2)],
    ["Settling", quantity(prediction.settling_cycles, "cycles", 2), quantity(step?.settling_cycles, "cycles")],
    ["Overshoot", quantity(prediction.overshoot_percent, "%"), quantity(step?.overshoot_percent, "%")],
  ].filter(([, predicted, measured]) => predicted || measured);
  const caveat = prediction.reason
    ? `${sentence(prediction.reason)} What is not guaranteed may still be stable.`
    : "Theory's figures are for a small step. A large one can take longer.";
  return tableCard(
    "Predicted beside measured",
    table(["", "Theory's worst case", "Measured"], [["Stability", guaranteeText(prediction), badge(run)], ...rows]),
    h("p", { class: "note" }, caveat),
  );
}

/** @param {Run} run */
export function interferenceCard({ interference, interference_reason: reason }) {
  const name = "Interference on the current sense";
  if (!interference) return reason && tableCard(name, h("p", { class: "note" }, `Not measured: ${reason}.`));
  const { amplitude, steepness_per_s, tones, cycles, residual } = interference;
  const rows = tones.map((tone) => [
    quantity(tone.frequency_hz, "Hz", 3),
    quantity(tone.amplitude, "V", 3),
    quantity(tone.decay_s, "s", 2) || "does not decay",
  ]);
  return tableCard(
    name,
    facts([
      ["Amplitude", quantity(amplitude, "V", 3)],
      ["Steepness", quantity(steepness_per_s, "V/s", 3)],
    ]),
    rows.length > 0 && table(["Tone", "At the switching edge", "Decay"], rows),
    h(
      "p",
      { class: "note" },
      `After blanking, averaged over ${count(cycles, "cycle")}. The tones leave ${quantity(residual, "V", 2)} rms unexplained.`,
    ),
  );
}
