// One channel against time: its samples, or their min/max envelope.

import { dotted, quantity, title } from "../lib/format.js";
import { extent } from "./axis.js";

/** Beyond this many in view, the marks of the valleys would hide the waveform. */
export const MAX_MARKED_VALLEYS = 400;
/** Up to this many in view, each sample gets a dot. */
const MAX_DOTTED_SAMPLES = 150;

/**
 * An envelope becomes a line that swings between each point's extremes, so a spike of one sample still shows.
 * @param {Channel} channel
 * @param {string} color
 * @returns {import("./plot.js").Trace}
 */
export function channelTrace({ values, min, max, start_s, interval_s }, color) {
  const ys = values ?? (min ?? []).flatMap((low, index) => [low, max?.[index] ?? low]);
  const step = values ? interval_s : interval_s / 2;
  const dots = values !== null && values.length <= MAX_DOTTED_SAMPLES;
  return { xs: ys.map((_, index) => start_s + index * step), ys, color, dots };
}

/**
 * @param {Channel} channel
 * @param {Interval} range
 * @param {string} color
 * @param {Cycle[]} cycles whose valleys are marked
 * @returns {import("./plot.js").Drawing}
 */
export function channelDrawing(channel, range, color, cycles) {
  const trace = channelTrace(channel, color);
  const seen = cycles.filter(({ start_s }) => start_s >= range[0] && start_s <= range[1]);
  /** @type {Interval[]} */
  const valleys = seen.length > MAX_MARKED_VALLEYS ? [] : seen.map((cycle) => [cycle.start_s, cycle.valley]);
  return {
    description: `${title(channel.name)} against time, with ${valleys.length} valleys marked`,
    x: { label: "Time", unit: "s", range },
    y: { label: title(channel.name), unit: channel.unit, range: extent(trace.ys, 0.1) },
    traces: [trace],
    over: (pen) => pen.marks(valleys, "circle", "text", valleys.length > 60 ? 1.75 : 3),
    read: (time) => reading(channel, time),
  };
}

/**
 * @param {Channel} channel
 * @param {number} near a time
 * @returns {import("./plot.js").Reading}
 */
function reading({ values, min, max, start_s, interval_s, unit }, near) {
  const index = Math[values ? "round" : "floor"]((near - start_s) / interval_s);
  const time = start_s + index * interval_s;
  const when = quantity(time, "s", Math.ceil(Math.log10(Math.abs(time) / interval_s + 1)) + 2);
  const value = values?.[index];
  if (value !== undefined) return { text: dotted(when, quantity(value, unit)), at: [time, value] };
  return {
    text: dotted(
      when,
      min?.[index] !== undefined && `${quantity(min[index], unit)} to ${quantity(max?.[index], unit)}`,
    ),
  };
}
