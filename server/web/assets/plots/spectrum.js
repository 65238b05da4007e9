// Stored FFTs, with the lines and levels that their verdicts rest on.

import { intervalParam, intervalText, param, setParams } from "../lib/address.js";
import { chooser, fill, h } from "../lib/dom.js";
import { dotted, plain, quantity } from "../lib/format.js";
import { least } from "../lib/points.js";
import { extent } from "./axis.js";
import { figure } from "./figure.js";
import { Plot } from "./plot.js";
import { Zoom } from "./zoom.js";

/** @typedef {{ spectrum: Spectrum, analysis: Analysis, color: string, name?: string }} Shown */
/** @typedef {Shown & { hertz: number, xs: number[], ys: number[] }} Curve `hertz` is one unit of x */
/** @typedef {import("./pen.js").Pen} Pen */

/** The cursor takes the tallest bin this many pixels to either side, so that a narrow line is easy to hit. */
const REACH = 6;

/**
 * The levels that the spectra need, so that plots side by side can share them.
 * @param {Shown[]} shown
 * @returns {Interval}
 */
export function levelRange(shown) {
  const floors = shown.map(({ analysis }) =>
    Math.min(analysis.noise_floor_dbc ?? -80, analysis.thresholds.threshold_dbc),
  );
  const top = extent([0, ...shown.flatMap(({ spectrum }) => spectrum.level_dbc)], 0)[1];
  return [Math.min(...floors) - 18, top + 14];
}

/**
 * @param {Shown[]} shown
 * @param {{ title?: string, note?: string, key?: string, levels?: Interval, height?: number }} options
 *   `key` sets this plot's part of the address apart from others'
 */
export function spectrumFigure(
  shown,
  { title = "Spectrum", note, key = "", levels = levelRange(shown), height = 320 },
) {
  if (shown.every(({ spectrum }) => spectrum.level_dbc.length === 0))
    return figure({ title, note: "This record has none." });
  const holder = h("div", { class: "region" });
  const canBeRelative = shown.every(({ analysis }) => analysis.switching_frequency_hz);
  /** @type {[string, string][]} */
  const units = [
    ["", "Hz"],
    ["fsw", "× fsw"],
  ];
  const draw = () => {
    const isRelative = canBeRelative && param(`axis${key}`) === "fsw";
    const curves = shown.map((one) => curve(one, isRelative));
    const plot = new Plot();
    const zoom = zoomOver(curves, intervalParam(`f${key}`), (range) => {
      setParams({ [`f${key}`]: intervalText(range) });
      show();
    });
    const show = () => plot.show({ ...drawing(curves, zoom, isRelative, levels), height });
    const unit = chooser("Frequency axis", units, isRelative ? "fsw" : "", (axis) => {
      setParams({ [`axis${key}`]: axis, [`f${key}`]: "" });
      draw();
    });
    fill(
      holder,
      figure({ title, tools: [canBeRelative && unit, zoom.buttons()], keys: keysOf(shown), note }, zoom.area(show())),
    );
  };
  draw();
  return holder;
}

/**
 * @param {Shown[]} shown
 * @returns {import("./figure.js").Key[]}
 */
function keysOf(shown) {
  /** @type {import("./figure.js").Key[]} */
  const names = shown.flatMap(({ name, color }) => (name ? [{ text: name, color, shape: "line" }] : []));
  return names.concat(limits(shown).map(({ text, color }) => ({ text, color, shape: "dashes" })));
}

/**
 * @param {Shown} shown
 * @param {boolean} isRelative
 * @returns {Curve}
 */
function curve(shown, isRelative) {
  const { start_hz, step_hz, level_dbc } = shown.spectrum;
  const hertz = (isRelative && shown.analysis.switching_frequency_hz) || 1;
  return { ...shown, hertz, xs: level_dbc.map((_, bin) => (start_hz + bin * step_hz) / hertz), ys: level_dbc };
}

/**
 * It starts a little past the switching frequency, where every k/N line is.
 * @param {Curve[]} curves
 * @param {Interval | undefined} range
 * @param {(range: Interval) => void} onChange
 */
function zoomOver(curves, range, onChange) {
  const end = Math.max(...curves.map(({ xs }) => xs.at(-1) ?? 1));
  const switching = curves.map(({ analysis, hertz }) => (analysis.switching_frequency_hz ?? Infinity) / hertz);
  const narrowest = Math.min(...curves.map(({ spectrum, hertz }) => (8 * spectrum.step_hz) / hertz));
  return new Zoom([0, end], narrowest, range ?? [0, Math.min(end, 1.3 * Math.max(...switching))], onChange);
}

/**
 * @param {Curve[]} curves
 * @param {Zoom} zoom
 * @param {boolean} isRelative
 * @param {Interval} levels
 * @returns {import("./plot.js").Drawing}
 */
function drawing(curves, zoom, isRelative, levels) {
  const lines = curves.flatMap(({ analysis }) => analysis.subharmonics.map((line) => line.ratio));
  return {
    description: `Spectrum with ${lines.length > 0 ? `lines at ${lines.join(", ")} of` : "no marked line below"} the switching frequency`,
    x: { label: "Frequency", unit: isRelative ? "× fsw" : "Hz", range: zoom.range },
    y: { label: "Level", unit: "dBc", range: levels },
    traces: curves,
    onSelect: zoom.to,
    over: (pen) => annotate(pen, curves),
    read(x, pen) {
      const reach = (REACH * (zoom.range[1] - zoom.range[0])) / pen.width;
      const peaks = curves.flatMap((curve) => tallest(curve, x - reach, x + reach));
      if (peaks.length === 0) return undefined;
      return { text: peaks.map((peak) => peak.text).join("\n"), at: least(peaks, ({ at }) => -at[1]).at };
    },
  };
}

/**
 * @param {Pen} pen
 * @param {Curve[]} curves
 */
function annotate(pen, curves) {
  const isAlone = curves.length === 1;
  const fundamentals = new Set();
  for (const { analysis, hertz, color } of curves) {
    const fundamental = `fsw ${quantity(analysis.switching_frequency_hz, "Hz", isAlone ? 4 : 3)}`;
    if (analysis.switching_frequency_hz && !fundamentals.has(fundamental)) {
      fundamentals.add(fundamental);
      pen.marks([[analysis.switching_frequency_hz / hertz, 0]], "circle", "text", 3.5);
      pen.label([analysis.switching_frequency_hz / hertz, 0], fundamental, "text");
    }
    const ink = isAlone ? (analysis.verdict === "stable" ? "muted" : "subharmonic") : color;
    for (const { ratio, frequency_hz, level_dbc } of analysis.subharmonics) {
      /** @type {Interval} */
      const top = [frequency_hz / hertz, level_dbc];
      const hasRoom = pen.left(top[0] / parseInt(ratio)) - pen.left(0) > 76;
      pen.marks([top], "wedge", ink, 4);
      pen.label(top, hasRoom ? `${ratio}\n${quantity(level_dbc, "dBc")}` : ratio, ink);
    }
  }
  for (const { level, color } of limits(curves)) pen.rule("y", level, color);
}

/**
 * They are named in the key, where they cover no line.
 * @param {Shown[]} shown
 */
function limits(shown) {
  const thresholds = new Set(shown.map(({ analysis }) => analysis.thresholds.threshold_dbc));
  const floor = shown.length === 1 && shown[0]?.analysis.noise_floor_dbc;
  return [
    ...[...thresholds].map((level) => ({ level, color: "warn", text: `threshold ${plain(level)} dBc` })),
    ...(floor ? [{ level: floor, color: "text", text: `noise floor ${plain(Math.round(floor))} dBc` }] : []),
  ];
}

/**
 * @param {Curve} curve
 * @param {number} from
 * @param {number} to
 * @returns {{ text: string, at: Interval }[]} none past the curve's end
 */
function tallest({ spectrum, analysis, hertz, name, xs, ys }, from, to) {
  /** @param {number} x */
  const bin = (x) => Math.max(0, Math.round((x * hertz - spectrum.start_hz) / spectrum.step_hz));
  const near = ys.slice(bin(from), bin(to) + 1);
  const level = Math.max(...near);
  const x = xs[bin(from) + near.indexOf(level)];
  if (x === undefined || near.length === 0) return [];
  const share = analysis.switching_frequency_hz && quantity((x * hertz) / analysis.switching_frequency_hz, "× fsw", 3);
  const text = dotted(name?.split(":")[0], quantity(x * hertz, "Hz"), share, quantity(level, "dBc"));
  return [{ text, at: [x, level] }];
}
