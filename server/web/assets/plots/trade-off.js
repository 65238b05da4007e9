// Overshoot against settling: the plane on which conditioning methods are compared.

import { magnitudeAxis } from "./axis.js";
import { scatter } from "./scatter.js";

/**
 * @param {import("./scatter.js").Mark[]} marks at their settling in cycles and their overshoot in percent
 * @param {Interval[]} more points that the axes must hold
 * @param {Partial<import("./plot.js").Drawing>} drawing
 */
export function tradeOffPlot(marks, more = [], drawing = {}) {
  const points = [...marks.map(({ at }) => at), ...more];
  return scatter(marks, {
    description: "Overshoot against settling, by conditioning method",
    x: magnitudeAxis(
      "Settling",
      "cycles",
      points.map(([settling]) => settling),
    ),
    y: magnitudeAxis(
      "Overshoot",
      "%",
      points.map(([, overshoot]) => overshoot),
    ),
    height: 320,
    ...drawing,
  });
}
