// A campaign's points and verdicts, sortable by any column.

import { param, setParams } from "../lib/address.js";
import { fill, h, table } from "../lib/dom.js";
import { quantity, settingText, title } from "../lib/format.js";
import { experimentName, gravity, least, stepKinds, stepRuns } from "../lib/points.js";
import { edgePill, surestMargin, marginText } from "./margin.js";
import { guaranteeText } from "./theory.js";
import { badge, tallestLine } from "./verdict.js";

/** @typedef {import("../lib/points.js").Point} Point */
/** @typedef {import("./results.js").Source} Source */

/**
 * @typedef {object} Column
 * @property {string} key in the address
 * @property {string} head
 * @property {(point: Point) => Value | null | undefined} [value] to sort by
 * @property {(point: Point) => Content} cell
 */

const ROWS = 20;
const MAX_RUN_LINKS = 6;

/** @type {Column} */
const THEORY = {
  key: "theory",
  head: "Theory",
  value: (point) => point.run.prediction?.guaranteed,
  cell({ run: { prediction }, runs }) {
    if (runs.some((run) => run.prediction?.contradicted))
      return h("span", { class: "pill failed" }, "guarantee broken");
    return prediction && h("span", { class: !prediction.guaranteed && "muted" }, guaranteeText(prediction));
  },
};

/** @type {Column} */
const MARGIN = {
  key: "margin",
  head: "Margin",
  value: ({ runs }) => surestMargin(runs)?.pole,
  cell({ runs }) {
    const margin = surestMargin(runs);
    return margin && [marginText(margin), edgePill(margin)];
  },
};

/**
 * @param {Results} results
 * @param {Point[]} points
 * @param {Source} source
 */
export function pointsTable(results, points, source) {
  const columns = columnsOf(results, source);
  const holder = h("div", { class: "card flush points" });
  /** @param {Record<string, string>} changes */
  const change = (changes) => {
    setParams(changes);
    draw();
  };
  const draw = () => {
    const shown = sorted(points, columns).slice(0, Number(param("rows")) || ROWS);
    const rows = shown.map((point) => row(point, columns, source));
    const heads = columns.map((column) => head(column, change));
    const more = { class: "quiet", "data-key": "more", onclick: () => change({ rows: String(shown.length * 5) }) };
    const rest = shown.length < points.length && h("button", more, `${shown.length} of ${points.length}: show more`);
    fill(holder, table(heads, rows), rest);
  };
  draw();
  return holder;
}

/**
 * @param {Point} point
 * @param {Column[]} columns
 * @param {Source} source
 */
function row(point, columns, source) {
  const href = source.href(point.run);
  /** @param {Event} event */
  const onclick = ({ target }) => {
    const isOnControl = target instanceof Element && target.closest("a, input");
    if (href && !isOnControl && getSelection()?.isCollapsed) location.hash = href;
  };
  const cells = columns.map((column) => h("td", { "data-column": column.key }, column.cell(point)));
  return h("tr", { class: href && "linked", onclick }, cells);
}

/**
 * @param {Column} column
 * @param {(changes: Record<string, string>) => void} change
 */
function head({ key, head, value }, change) {
  if (!value) return h("th", { "data-column": key }, h("span", {}, head));
  const order = param("sort") === key ? "ascending" : param("sort") === `-${key}` ? "descending" : undefined;
  const onclick = () => change({ sort: order === "ascending" ? `-${key}` : key });
  return h("th", { "aria-sort": order, "data-column": key }, h("button", { "data-key": `sort ${key}`, onclick }, head));
}

/**
 * Points that lack the value come last, in either direction.
 * @param {Point[]} points
 * @param {Column[]} columns
 */
function sorted(points, columns) {
  const sign = param("sort").startsWith("-") ? -1 : 1;
  const value = columns.find(({ key }) => key === param("sort").replace(/^-/, ""))?.value;
  if (!value) return points;
  return points.toSorted((first, second) => {
    const [a, b] = [value(first) ?? null, value(second) ?? null];
    if (a === null || b === null) return Number(a === null) - Number(b === null);
    return sign * (Number(a > b) - Number(a < b));
  });
}

/**
 * @param {Results} results
 * @param {Source} source
 * @returns {Column[]}
 */
function columnsOf({ campaign, runs }, source) {
  const kinds = stepKinds(runs);
  /** @type {Column[]} */
  const settings = campaign.swept.map((name) => ({
    key: `setting.${name}`,
    head: title(name),
    value: (point) => point.settings[name],
    cell: (point) => settingText(point.settings[name], campaign.units[name]),
  }));
  return [
    ...(source.picker ? [{ key: "pick", head: "Compare", cell: source.picker }] : []),
    { key: "point", head: "Runs", value: (point) => point.index, cell: (point) => runLinks(point, source) },
    ...settings,
    { key: "verdict", head: "Verdict", value: (point) => gravity(point.run), cell: verdictCell },
    {
      key: "line",
      head: "Tallest line",
      value: (point) => tallestLine(point.run.analysis)?.level_dbc,
      cell(point) {
        const line = tallestLine(point.run.analysis);
        return line && `${quantity(line.level_dbc, "dBc")} at ${line.ratio}`;
      },
    },
    ...(surestMargin(runs) ? [MARGIN] : []),
    ...(runs.some((run) => run.prediction?.guaranteed) ? [THEORY] : []),
    ...kinds.flatMap((kind, index) => stepColumns(kind, index, kinds.length > 1 ? ` (${kind})` : "")),
  ];
}

/**
 * Of repeats, each cell gives the worst.
 * @param {string} kind
 * @param {number} index
 * @param {string} suffix
 * @returns {Column[]}
 */
function stepColumns(kind, index, suffix) {
  /** @type {["settling_cycles" | "overshoot_percent" | "deviation_v", string, string][]} */
  const measures = [
    ["settling_cycles", "Settling", "cycles"],
    kind.startsWith("load") ? ["deviation_v", "Deviation", "V"] : ["overshoot_percent", "Overshoot", "%"],
  ];
  return measures.map(([field, head, unit]) => {
    /** @param {Point} point */
    const value = (point) => {
      const values = stepRuns(point, kind).map((run) => run.step?.[field]);
      return values.length > 0 ? least(values, (value) => -Math.abs(value ?? Infinity)) : undefined;
    };
    /** @param {Point} point */
    const cell = (point) =>
      value(point) === null ? h("span", { class: "muted" }, "none") : quantity(value(point), unit, 3);
    return { key: `${field}${index || ""}`, head: head + suffix, value, cell };
  });
}

/**
 * @param {Point} point
 * @param {Source} source
 */
function runLinks({ runs }, source) {
  const isMixed = runs.some((run) => run.step) && runs.some((run) => !run.step);
  const links = runs.slice(0, MAX_RUN_LINKS).map((run) => {
    const href = source.href(run);
    const text = isMixed ? `${run.id}\u00a0${run.step ? "step" : "steady"}` : run.id;
    return h(href ? "a" : "span", { href, title: experimentName(run) }, text);
  });
  return h("span", { class: "run-links" }, links, runs.length > MAX_RUN_LINKS && "…");
}

/** @param {Point} point */
function verdictCell({ run, runs }) {
  const alike = runs.filter((other) => gravity(other) === gravity(run)).length;
  return [
    badge(run),
    alike < runs.length && h("span", { class: "muted" }, ` in ${alike} of ${runs.length} runs`),
    runs.some((one) => one.expectation?.passed === false) && h("span", { class: "pill failed" }, "expectation failed"),
  ];
}
