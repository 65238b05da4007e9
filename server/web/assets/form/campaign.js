// The campaign form, and the document that it stands for.

import { h } from "../lib/dom.js";
import { EXPERIMENTS } from "../lib/experiments.js";
import { field, group, row, select, textInput, tick } from "./fields.js";
import { readSearch, searchFields } from "./search.js";
import { readHeld, readSweeps, settingsGrid, settingsOf } from "./settings.js";

/** @typedef {import("./fields.js").Reader} Reader */

const OFFERED = Object.entries(EXPERIMENTS).flatMap(([kind, { form }]) => (form ? [{ kind, ...form }] : []));

/** @param {Bench} bench */
export function campaignFields(bench) {
  const load = select("load", [
    ["cv", "constant voltage (CV)"],
    ["cr", "constant resistance (CR)"],
    ["cc", "constant current (CC)"],
  ]);
  const combination = select("grid", [
    ["", "one at a time"],
    ["on", "in every combination"],
  ]);
  const hint =
    "Type units. Sweep a list, such as “10 pF, 22 pF”, or a range: “0 A/us to 20 A/us step 2 A/us”, or “… in 5 points”.";
  return [
    group(
      "Campaign",
      row(
        field("Name", textInput("name")),
        field("Tags", textInput("tags", { placeholder: "optional" })),
        field("Board serial", textInput("board_serial", { placeholder: "optional" })),
      ),
    ),
    searchFields(settingsOf(bench)),
    group(
      "Settings",
      row(
        "load" in bench.addresses && field("Load mode", load),
        [field("Sweep the settings", combination), field("Repeats", textInput("repeats", { placeholder: "1" }))].map(
          (one) => h("div", { class: "for-sweep" }, one),
        ),
      ),
      h("p", { class: "note for-sweep" }, hint),
      settingsGrid(settingsOf(bench)),
    ),
    group("Experiments at each point", OFFERED.map(experimentRow)),
  ];
}

/**
 * @param {(typeof OFFERED)[number]} experiment
 * @param {number} index
 */
function experimentRow({ kind, label, hint, keys }, index) {
  const fields = keys.map(({ key, label: name, value }) =>
    field(name, textInput(`${kind}.${key}`, { value, label: `${label} ${key}` })),
  );
  const choice = h("div", { class: "field" }, tick(kind, h("strong", {}, label), index === 0), h("small", {}, hint));
  return h("div", { class: "experiment" }, choice, fields);
}

/**
 * @param {Reader} reader
 * @param {Bench} bench
 */
export function readCampaign(reader, bench) {
  const settings = settingsOf(bench);
  const [search, isGrid] = [readSearch(reader, settings), Boolean(reader.text("grid"))];
  const mode = reader.text("load", "load.mode");
  const experiments = OFFERED.filter(({ kind }) => reader.isOn(kind)).map(({ kind, keys }, index) => {
    reader.text(kind, `experiments[${index}]`);
    const values = keys.map(({ key }) => [key, reader.text(`${kind}.${key}`, `experiments[${index}].${key}`)]);
    return { kind, ...Object.fromEntries(values) };
  });
  return {
    name: reader.text("name") ?? "",
    bench: bench.name,
    tags: reader
      .text("tags")
      ?.split(",")
      .map((tag) => tag.trim())
      .filter(Boolean),
    board_serial: reader.text("board_serial"),
    settings: readHeld(reader, settings),
    load: mode && { mode, level: reader.text("hold.load_level", "load.level") },
    ...(search ? { search } : { repeats: reader.number("repeats"), sweep: readSweeps(reader, settings, isGrid) }),
    experiments,
  };
}
