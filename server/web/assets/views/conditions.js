// What a run was measured with.

import { facts, h, table } from "../lib/dom.js";
import { quantity, settingText, title } from "../lib/format.js";

/**
 * @param {Run} run
 * @param {Units} units
 */
export function settingsTable({ requested, settings, load_mode }, units) {
  const rows = Object.keys({ ...requested, ...settings }).map((name) => {
    const [asked, read] = [requested[name], settings[name]].map((value) => settingText(value, units[name]));
    const mode = name === "load_level" && load_mode && ` (${load_mode.toUpperCase()})`;
    return [
      [title(name), mode],
      asked,
      [read, read && asked && asked !== read && h("span", { class: "pill waiting" }, "differs")],
    ];
  });
  return table(["Setting", "Asked for", "Read back"], rows);
}

/** @param {Run} run */
export function instrumentsTable({ instruments }) {
  const rows = Object.entries(instruments).map(([device, { maker, model, serial, firmware }]) => [
    title(device),
    `${maker} ${model}`,
    serial,
    firmware,
  ]);
  return table(["Instrument", "Model", "Serial", "Firmware"], rows);
}

/** @param {Run} run */
export function powerFacts({ power }) {
  return facts([
    ["Output voltage", quantity(power.output_voltage_v, "V")],
    ["Output current", quantity(power.output_current_a, "A")],
    ["Output power", quantity(power.output_power_w, "W")],
    ["Input voltage", quantity(power.input_voltage_v, "V")],
    ["Input power", quantity(power.input_power_w, "W")],
    ["Efficiency", quantity(power.efficiency_percent, "%")],
    ["Not measured", power.reason],
  ]);
}
