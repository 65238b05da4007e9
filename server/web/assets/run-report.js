// Draws one run's page from the JSON inside its file, which stands in for the daemon.

import { answerWith } from "./lib/api.js";
import { callout, explain, fill, find, h, heading } from "./lib/dom.js";
import { moment } from "./lib/format.js";
import { runFindings } from "./pages/run.js";

/** @type {RunReportContents} */
const { version, run, replies, records } = JSON.parse(find("#contents").textContent ?? "");
const decoded = records.map(({ float32_base64, ...record }) => {
  const bytes = Uint8Array.from(atob(float32_base64), (letter) => letter.charCodeAt(0));
  return { ...record, samples: new Float32Array(bytes.buffer) };
});

/**
 * The samples that cover a view, or their envelope, as the daemon would give them.
 * @param {(typeof decoded)[number]} record
 * @param {URLSearchParams} view
 * @returns {Channel}
 */
function channel({ name, unit, start_s, interval_s, samples }, view) {
  /** @type {(key: string, otherwise: number) => number} */
  const position = (key, otherwise) => (Number(view.get(key) ?? otherwise) - start_s) / interval_s;
  const end = Math.max(0, Math.min(samples.length, Math.ceil(position("to_s", Infinity)) + 1));
  const first = Math.max(0, Math.min(end, Math.floor(position("from_s", -Infinity))));
  const shown = samples.subarray(first, end);
  const each = Math.max(1, Math.ceil(shown.length / Number(view.get("points") ?? Infinity)));
  /** @param {(one: number, other: number) => number} pick */
  const envelope = (pick) =>
    Array.from({ length: Math.ceil(shown.length / each) }, (_, point) =>
      shown.subarray(point * each, (point + 1) * each).reduce((one, other) => pick(one, other)),
    );
  return {
    name,
    unit,
    record_start_s: start_s,
    record_samples: samples.length,
    sample_interval_s: interval_s,
    start_s: start_s + first * interval_s,
    interval_s: interval_s * each,
    values: each === 1 ? Array.from(shown) : null,
    min: each === 1 ? null : envelope(Math.min),
    max: each === 1 ? null : envelope(Math.max),
  };
}

answerWith((path) => {
  const [route = "", query] = path.split("?");
  const [part = "", view] = [route.split("/")[3], new URLSearchParams(query)];
  if (part in replies) return replies[part];
  if (part !== "waveform") throw new Error(`This file does not hold ${route}.`);
  const chosen = decoded.filter(({ name }) => name === (view.get("signal") ?? name));
  return { shot: 0, shots: 1, channels: chosen.map((record) => channel(record, view)) };
});

const title = run.source ?? "Record";
document.title = `${title} · Loopbench report`;
runFindings(run)
  .catch((error) => callout("bad", explain(error)))
  .then((findings) =>
    fill(
      find("main"),
      heading(title, moment(run.created_at)),
      findings,
      h("p", { class: "muted" }, `Made by Loopbench ${version}. Plots by uPlot.`),
    ),
  );
