// Verdicts as a shape with a word, and as a sentence with its evidence.

import { callout, facts, h, table } from "../lib/dom.js";
import { count, plain, quantity, sentence } from "../lib/format.js";
import { groups, gravity, least } from "../lib/points.js";
import { keyEntry } from "../plots/figure.js";

const SHAPES = /** @type {const} */ ({
  stable: "circle",
  subharmonic: "triangle",
  irregular: "diamond",
  inconclusive: "hollow",
  failed: "cross",
});

/**
 * No verdict is told by its colour alone.
 * @param {Run} run
 */
export function look(run) {
  const verdict = run.analysis?.verdict ?? "failed";
  return { text: verdict, color: verdict, shape: SHAPES[verdict] };
}

/**
 * A key to the verdicts that occur.
 * @param {Run[]} runs
 */
export function verdictKeys(runs) {
  return groups(runs, gravity).flatMap((alike) => alike.slice(0, 1).map(look));
}

/** @param {Run} run */
export function verdictText(run) {
  if (run.analysis?.faint) return "stable, faint pattern";
  return look(run).text + (run.analysis?.order ? `, order ${run.analysis.order}` : "");
}

/** @param {Run} run */
export function badge(run) {
  return keyEntry({ ...look(run), text: verdictText(run) });
}

/** @param {Analysis | null} analysis */
export function tallestLine(analysis) {
  return analysis?.subharmonics.length ? least(analysis.subharmonics, (line) => -line.level_dbc) : undefined;
}

/** @param {Analysis} analysis */
function evidence(analysis) {
  const threshold = `the threshold of ${plain(analysis.thresholds.threshold_dbc)}\u00a0dBc`;
  const line = analysis.faint ?? tallestLine(analysis);
  const tallest = line && `at ${line.ratio} of the switching frequency, is ${quantity(line.level_dbc, "dBc")}`;
  switch (analysis.verdict) {
    case "subharmonic":
      return `The pattern repeats every ${analysis.order} cycles.${tallest ? ` Its tallest line, ${tallest}, against ${threshold}.` : ""}`;
    case "stable":
      if (analysis.faint)
        return `But a faint pattern remains. Its line, ${tallest}: under ${threshold}, so leave a margin.`;
      return (
        `All ${count(analysis.cycles, "cycle")} are alike: nothing between the harmonics reaches ${threshold}.` +
        (tallest ? ` The tallest line under it, ${tallest}.` : "")
      );
    default:
      return "";
  }
}

/** @param {Run} run */
export function verdictSentence(run) {
  const { analysis, error } = run;
  const reason = analysis ? analysis.reason : error;
  const why = [analysis && evidence(analysis), reason && sentence(reason)].filter(Boolean).join(" ");
  return h("p", { class: `verdict edge-${look(run).color}` }, h("strong", {}, badge(run)), " ", why);
}

/** @param {Run} run */
export function missedExpectations({ expectation }) {
  const failures = expectation?.failures ?? [];
  return failures.map((failure) => callout("bad", h("strong", {}, "Expectation failed. "), sentence(failure)));
}

/** @param {Analysis} analysis */
export function analysisFacts(analysis) {
  return facts([
    ["Switching frequency", quantity(analysis.switching_frequency_hz, "Hz")],
    ["Cycles judged", analysis.cycles.toLocaleString("en")],
    ["Cycle-to-cycle spread", quantity(analysis.cycle_spread_percent, "%")],
    ["Noise floor", quantity(analysis.noise_floor_dbc, "dBc")],
    ["Smallest line detectable", quantity(analysis.detectable_dbc, "dBc")],
  ]);
}

/** @param {Analysis} analysis */
export function linesTable({ subharmonics, thresholds }) {
  const rows = subharmonics.map(({ ratio, frequency_hz, level_dbc }) => {
    const margin = level_dbc - thresholds.threshold_dbc;
    const against = `${Math.abs(margin).toFixed(1)} dB ${margin < 0 ? "under" : "over"}`;
    return [ratio, quantity(frequency_hz, "Hz"), quantity(level_dbc, "dBc"), against];
  });
  return rows.length > 0 && table(["Line", "Frequency", "Level", "Threshold"], rows);
}

/** @param {Step} step */
export function stepFacts(step) {
  return [
    step.reason && callout("warn", h("strong", {}, "No settling time. "), sentence(step.reason)),
    facts([
      ["Settling", quantity(step.settling_cycles, "cycles")],
      ["Settling time", quantity(step.settling_time_s, "s", 3)],
      ["Overshoot", quantity(step.overshoot_percent, "%")],
      ["Largest deviation", quantity(step.deviation_v, "V", 3)],
      ["Fitted pole", quantity(step.pole, "", 3)],
    ]),
  ];
}
