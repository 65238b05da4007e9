// Marks a diagnosis on a waveform: each swing, each group of pulses, or each step.

import { count, quantity } from "../lib/format.js";

/** @typedef {import("./plot.js").Drawing} Drawing */

/** @type {Record<string, string | undefined>} */
const NOUNS = { slow_oscillation: "swing", burst: "burst", skipping: "group", transient: "step" };
/** Spans in the first view. */
const SPANS_SHOWN = 4;

/**
 * The diagnosis, if it has something to mark in this shot.
 * @param {Run} run
 * @param {Shot} shot
 */
export function markedIn({ diagnosis }, shot) {
  const isThere = diagnosis?.spans.length && shot === (diagnosis.in_slow_record ? "slow" : 0);
  return isThere && NOUNS[diagnosis.behaviour] ? diagnosis : undefined;
}

/**
 * @param {Diagnosis} diagnosis
 * @returns {import("./figure.js").Key}
 */
export function spanKey({ behaviour, frequency_hz }) {
  const which = behaviour === "slow_oscillation" ? "every other " : "";
  const rate = frequency_hz ? `, at ${quantity(frequency_hz, "Hz", 3)}` : "";
  return { text: `${which}${NOUNS[behaviour]}${rate}`, color: "irregular", shape: "band" };
}

/**
 * The first few spans, with a little room.
 * @param {Diagnosis} diagnosis
 * @returns {Interval}
 */
export function spansView({ spans }) {
  const [from, to] = [Number(spans[0]?.from_s), Number(spans.slice(0, SPANS_SHOWN).at(-1)?.to_s)];
  return [from - 0.1 * (to - from), to + 0.1 * (to - from)];
}

/**
 * @param {Drawing} drawing of a channel against time
 * @param {Diagnosis} diagnosis
 * @returns {Drawing}
 */
export function withSpans(drawing, { behaviour, spans }) {
  const [from, to] = drawing.x.range;
  /** @param {Span} span */
  const isSeen = ({ from_s, to_s }) => to_s >= from && from_s <= to;
  // Swings follow one another without a gap, so tinting them all would mark none.
  const tinted = spans.filter((_, index) => behaviour !== "slow_oscillation" || index % 2 === 0).filter(isSeen);
  return {
    ...drawing,
    description: `${drawing.description}, and ${count(spans.filter(isSeen).length, NOUNS[behaviour] ?? "")}`,
    under: (pen) => tinted.forEach(({ from_s, to_s }) => pen.band("x", [from_s, to_s], "irregular")),
  };
}
