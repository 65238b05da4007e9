// A campaign's results, as its page and its report both show them.

import { param, setParams } from "../lib/address.js";
import { callout, chooser, fill, h, section } from "../lib/dom.js";
import { count, dotted, moment, sentence, settingsText, title, words } from "../lib/format.js";
import { groups, gravity, pointsOf, stepKinds, sweepsOf } from "../lib/points.js";
import { keyEntry } from "../plots/figure.js";
import { findingsSection } from "./findings.js";
import { pointsTable } from "./points-table.js";
import { bifurcations, stabilityMaps } from "./stability.js";
import { stepPlots } from "./step-plots.js";
import { contradiction, noGuarantee } from "./theory.js";
import { look } from "./verdict.js";

/** @typedef {import("../lib/points.js").Point} Point */
/** @typedef {import("../lib/points.js").Sweep} Sweep */

/**
 * What differs between the viewer and a report.
 * @typedef {object} Source
 * @property {(run: Run) => string | undefined} href
 * @property {(run: Run) => Promise<number[]>} valleys of its last cycles
 * @property {(run: Run) => Promise<string>} unit of the signal that was judged
 * @property {(point: Point) => Node} [picker] chooses it for a comparison
 */

/** @typedef {{ campaign: Campaign, points: Point[], source: Source }} Scene */
/** @typedef {{ name: string, points: Point[] }} Slice points that differ in this setting alone */

/** @param {Campaign} campaign */
export function campaignLine({ id, bench, board_serial, created_at, tags }) {
  return dotted(
    `Campaign ${id}`,
    `bench ${bench}`,
    board_serial && `board ${board_serial}`,
    moment(created_at),
    ...tags,
  );
}

/** @param {Campaign} campaign */
export function campaignRemarks({ error, expectations_failed, notes }) {
  return [
    error && callout("bad", h("strong", {}, "The campaign failed. "), sentence(error)),
    expectations_failed > 0 && callout("bad", `Expectations failed in ${count(expectations_failed, "run")}.`),
    notes && h("p", { class: "prose" }, notes),
  ];
}

/**
 * @param {Results} results with at least one run
 * @param {Source} source
 */
export function resultsView(results, source) {
  const points = pointsOf(results.runs);
  const scene = { campaign: results.campaign, points, source };
  const sweeps = sweepsOf(results.campaign.swept, points);
  const tally = groups(points, ({ run }) => gravity(run)).flatMap((alike) =>
    alike.slice(0, 1).map(({ run }) => keyEntry({ ...look(run), text: `${alike.length} ${look(run).text}` })),
  );
  return [
    contradiction(results.runs),
    findingsSection(results, source),
    sweeps.length > 0 && section("Stability map", stabilityMaps(scene, sweeps)),
    section(
      count(points.length, "point"),
      h("p", { class: "keys" }, tally),
      pointsTable(results, points, source),
      noGuarantee(results.runs),
    ),
    sweeps.length > 0 && slicedSections(scene, sweeps, stepKinds(results.runs)),
  ];
}

/**
 * The plots against one setting. In a grid, the user chooses where the other settings are held.
 * @param {Scene} scene
 * @param {Sweep[]} sweeps
 * @param {string[]} kinds
 */
function slicedSections(scene, sweeps, kinds) {
  const holder = h("div", { class: "region" });
  const draw = () => {
    const slices = sweeps.map(({ name, families }) => ({
      name,
      points: families[Number(param(`held.${name}`))] ?? families[0] ?? [],
    }));
    const choosers = sweeps
      .filter(({ families }) => families.length > 1)
      .map((sweep) => heldChooser(scene, sweep, draw));
    const steps = kinds.map((kind) => {
      const plots = stepPlots(scene, slices, kind);
      return plots && section(`Response to a ${kind}`, plots);
    });
    const hint =
      "The valleys of successive cycles. They fall on one level where the loop is stable, and split where it oscillates.";
    fill(
      holder,
      choosers.length > 0 && h("div", { class: "held" }, choosers),
      section("Bifurcation", h("p", { class: "muted" }, hint), bifurcations(scene, slices)),
      steps,
    );
  };
  draw();
  return holder;
}

/**
 * @param {Scene} scene
 * @param {Sweep} sweep
 * @param {() => void} draw
 */
function heldChooser({ campaign }, { name, families }, draw) {
  const held = campaign.swept.filter((other) => other !== name);
  /** @type {[string, string][]} */
  const options = families.map(([first], index) => [
    `${index}`,
    settingsText(held, first?.settings ?? {}, campaign.units),
  ]);
  const select = chooser(
    `Settings held in the plots against ${words(name)}`,
    options,
    param(`held.${name}`),
    (index) => {
      setParams({ [`held.${name}`]: index });
      draw();
    },
  );
  return h("label", {}, `${title(name)} plots below are at `, select);
}
