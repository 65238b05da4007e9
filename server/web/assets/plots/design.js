// Theory's curves for one converter.

import { dotted, quantity, sentence, title } from "../lib/format.js";
import { least } from "../lib/points.js";
import { extent, magnitudeAxis } from "./axis.js";
import { figure, series } from "./figure.js";
import { Plot } from "./plot.js";
import { tradeOffPlot } from "./trade-off.js";

/** @typedef {import("./pen.js").Pen} Pen */
/** @typedef {(point: CurvePoint) => Interval} Place */

export const METHODS = /** @type {const} */ ({
  slope: { label: "Slope", unit: "A/s", ...series(0) },
  filter: { label: "Filter time constant", unit: "s", ...series(1) },
  comparator: { label: "Comparator Vtrig·τ", unit: "V*s", ...series(2) },
});

/** @type {import("./figure.js").Key[]} */
const LINE_KEYS = [
  { text: "guaranteed", color: "muted", shape: "line" },
  { text: "small-signal only", color: "muted", shape: "dashes" },
];

/**
 * Settling grows without bound towards an edge of stability, and no one designs there.
 * @param {Design} design
 * @param {Method} method
 */
export function usableCurve(design, method) {
  const { curve } = design[method];
  const slowest = Math.max(20, 3 * Math.min(...curve.map((point) => point.settling_cycles ?? Infinity)));
  return curve.filter((point) => point.settling_cycles !== null && point.settling_cycles <= slowest);
}

/**
 * @param {Bounds} bounds
 * @returns {Interval}
 */
function cost({ settling_cycles, overshoot_percent }) {
  return [settling_cycles ?? NaN, overshoot_percent ?? NaN];
}

/**
 * Solid where stability is guaranteed, and dashed elsewhere.
 * @param {Pen} pen
 * @param {Design} design
 * @param {Method} method
 * @param {Place} place
 */
function drawCurve(pen, design, method, place) {
  const usable = usableCurve(design, method);
  /** @param {CurvePoint} point */
  const isUsable = (point) => usable.includes(point);
  /** @param {(point: CurvePoint) => boolean} holds */
  const where = (holds) =>
    design[method].curve.map((point) => (holds(point) ? place(point) : /** @type {Interval} */ ([NaN, NaN])));
  pen.line(where(isUsable), METHODS[method].color, [4, 3]);
  pen.line(
    where((point) => isUsable(point) && point.guaranteed),
    METHODS[method].color,
    [],
    2.25,
  );
}

/**
 * The point of these methods' curves that is nearest to the cursor.
 * @param {Design} design
 * @param {Method[]} methods
 * @param {Place} place
 * @returns {import("./plot.js").Drawing["read"]}
 */
function reader(design, methods, place) {
  const readings = methods.flatMap((method) =>
    usableCurve(design, method).map((point) => {
      const { label, unit } = METHODS[method];
      const figures = dotted(quantity(point.settling_cycles, "cycles", 3), quantity(point.overshoot_percent, "%"));
      return { at: place(point), text: `${label} ${quantity(point.value, unit, 3)}\n${figures}` };
    }),
  );
  return (_, pen, cursor) => (readings.length > 0 ? least(readings, ({ at }) => pen.distance(at, cursor)) : undefined);
}

/** @param {Design} design */
export function theoryTradeOff(design) {
  const methods = design.comparison.map(({ method }) => method);
  const marks = design.comparison.flatMap(({ method, value, prediction }) => {
    const { label, unit, color, shape } = METHODS[method];
    const text = quantity(value, unit, 3);
    return prediction.settling_cycles === null
      ? []
      : [{ at: cost(prediction), color, shape, label: text, text: `${label} ${text}` }];
  });
  const plot = tradeOffPlot(
    marks,
    methods.flatMap((method) => usableCurve(design, method).map(cost)),
    {
      under: (pen) => methods.forEach((method) => drawCurve(pen, design, method, cost)),
      read: reader(design, methods, cost),
    },
  );
  const keys = [...methods.map((method) => ({ ...METHODS[method], text: title(method) })), ...LINE_KEYS];
  const note =
    "Each method alone, in the worst case, as its setting grows. A mark is its fastest. Nearer the lower left is better.";
  return figure({ title: "Overshoot against settling", keys, note }, plot);
}

/**
 * @param {Design} design
 * @param {Design["comparison"][number]} fastest
 */
export function settlingFigure(design, { method, value }) {
  const { label, unit, color } = METHODS[method];
  const usable = usableCurve(design, method);
  /** @type {Place} */
  const place = (point) => [point.value, point.settling_cycles ?? NaN];
  const [low, high] = extent(
    usable.map((point) => point.value),
    0,
  );
  const plot = new Plot().show({
    description: `Worst-case settling against ${label}`,
    x:
      low > 0 && high > 25 * low
        ? { label, unit, range: [low, high], spread: "log" }
        : { label, unit, range: [0, 1.05 * high] },
    y: magnitudeAxis(
      "Settling",
      "cycles",
      usable.map((point) => point.settling_cycles),
    ),
    height: 220,
    under(pen) {
      drawCurve(pen, design, method, place);
      if (value !== null) pen.rule("x", value, color, "fastest");
    },
    read: reader(design, [method], place),
  });
  return figure({ title: `Settling by ${method}` }, plot);
}

/** @param {Design} design */
export function staticMapFigure({ static_map: { points, jumps, reason } }) {
  const name = "Static current map, with no conditioning";
  if (points.length < 2) return figure({ title: name, note: reason && sentence(reason) });
  const [xs, ys] = [points.map((point) => point.command_a), points.map((point) => point.current_a)];
  const plot = new Plot().show({
    description: "The controlled current against its command",
    x: { label: "Current command", unit: "A", range: extent(xs, 0) },
    y: { label: "Controlled current", unit: "A", range: extent(ys) },
    traces: [{ xs, ys, color: "series-0", width: 2 }],
    under: (pen) => jumps?.forEach((jump) => pen.rule("x", jump.command_a, "subharmonic")),
  });
  const note = jumps?.length ? "Dashed lines are jumps: no command gives the currents within one." : "It has no jumps.";
  return figure({ title: name, note }, plot);
}
