// Measured points that can be pointed at and opened.

import { least } from "../lib/points.js";
import { Plot } from "./plot.js";

/**
 * @typedef {object} Mark
 * @property {Interval} at
 * @property {import("./pen.js").Shape} shape
 * @property {string} color
 * @property {string} text what the cursor reads
 * @property {string} [label] written beside it, where there is room
 * @property {string} [href]
 * @property {boolean} [ringed]
 * @property {{ color: string, size: number }} [shade] a tinted disc behind it, in multiples of its radius
 * @property {boolean} [small] one of a cloud
 */

const REACH = 24;
const MAX_LABELS = 24;

/**
 * @param {Mark[]} marks
 * @param {import("./plot.js").Drawing} drawing
 */
export function scatter(marks, drawing) {
  return new Plot().show({
    ...drawing,
    over(pen) {
      const radius = marks.length > 400 ? 2.5 : marks.length > 40 ? 3.5 : 5;
      for (const { at, shade, small } of marks) if (shade && !small) pen.disc(at, shade.color, shade.size * radius);
      for (const { at, shape, color, small, ringed } of marks) {
        pen.marks([at], shape, color, small ? 2.25 : radius);
        if (ringed && !small) pen.marks([at], "ring", "muted", 1.6 * radius);
      }
      drawing.over?.(pen);
      const labelled = marks.filter((mark) => mark.label);
      if (labelled.length > MAX_LABELS) return;
      for (const { at } of labelled) pen.reserve(at);
      for (const { at, label = "", color } of labelled) pen.label(at, label, color);
    },
    read(x, pen, cursor) {
      /** @param {Mark} mark */
      const distance = ({ at }) => pen.distance(at, cursor);
      const nearest = marks.length > 0 && least(marks, distance);
      return nearest && distance(nearest) < REACH ? nearest : drawing.read?.(x, pen, cursor);
    },
  });
}
