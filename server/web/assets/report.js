// Draws a report file from the JSON inside it.

import { callout, fill, find, h, heading, section } from "./lib/dom.js";
import { capital, count, dotted, settingsText } from "./lib/format.js";
import { experimentName, pointsOf } from "./lib/points.js";
import { gallery } from "./plots/figure.js";
import { levelRange, spectrumFigure } from "./plots/spectrum.js";
import { hasStaircase, staircase } from "./plots/staircase.js";
import { instrumentsTable, powerFacts, settingsTable } from "./views/conditions.js";
import { campaignLine, campaignRemarks, resultsView } from "./views/results.js";
import { interferenceCard } from "./views/theory.js";
import { missedExpectations, nextSteps, stepFacts, verdictSentence } from "./views/verdict.js";

/** @type {ReportContents} */
const contents = JSON.parse(find("#contents").textContent ?? "");
const { campaign, runs, spectra } = contents;
const points = pointsOf(runs);
const detailed = points.filter((point) => point.runs.some((run) => run.id in spectra));
const levels = levelRange(runs.flatMap(shown));

/** @type {import("./views/results.js").Source} */
const source = {
  href: (run) => (detailed.some(({ index }) => index === run.point) ? `#point-${run.point}` : undefined),
  async valleys(run) {
    // The file holds them for some of a point's runs only, and they must bear out the verdict shown.
    const alike = runs.filter((one) => one.point === run.point && one.analysis?.verdict === run.analysis?.verdict);
    return alike.map((one) => contents.valleys[one.id]).find(Boolean) ?? [];
  },
  unit: async () => contents.unit,
};

/** @param {Run} run */
function shown({ id, analysis }) {
  const spectrum = spectra[id];
  return spectrum && analysis ? [{ spectrum, analysis, color: "series-0" }] : [];
}

/** @param {import("./lib/points.js").Point} point */
function pointSection(point) {
  const kept = point.runs.filter((run) => run.id in spectra);
  const lead = kept.includes(point.run) ? point.run : (kept[0] ?? point.run);
  const steps = kept.flatMap(({ step }) => (step ? [step] : []));
  const figures = [
    spectrumFigure(shown(lead), { title: `Spectrum of run ${lead.id}`, key: `.${lead.id}`, levels, height: 260 }),
    ...steps.filter(hasStaircase).map((step) => staircase(step, "Controlled current", contents.unit)),
  ];
  return h(
    "article",
    { id: `point-${point.index}`, class: "region" },
    h("h3", {}, capital(settingsText(campaign.swept, point.settings, campaign.units) || experimentName(lead))),
    verdictSentence(lead),
    nextSteps(lead),
    kept.flatMap(missedExpectations),
    gallery(figures),
    steps.flatMap(stepFacts),
  );
}

function conditions() {
  const [run] = detailed.flatMap((point) => point.runs.filter(({ id }) => id in spectra));
  return (
    run &&
    section(
      `Conditions of run ${run.id}`,
      powerFacts(run),
      interferenceCard(run),
      gallery(
        [settingsTable(run, campaign.units), instrumentsTable(run)].map((one) =>
          h("div", { class: "card flush" }, one),
        ),
      ),
    )
  );
}

document.title = `${campaign.name} · Loopbench report`;
fill(
  find("main"),
  heading(
    campaign.name,
    dotted(campaignLine(campaign), `${campaign.state}, ${campaign.runs_done} of ${campaign.runs_total} runs`),
  ),
  campaignRemarks(campaign),
  runs.length < campaign.runs_done &&
    callout(
      "warn",
      `This report holds the first ${count(runs.length, "run")}. The CSV export holds all ${campaign.runs_done}.`,
    ),
  runs.length > 0 ? resultsView(contents, source) : h("p", { class: "empty" }, "No run has finished."),
  detailed.length > 0 &&
    section(
      detailed.length < points.length
        ? `Evidence at ${detailed.length} of the ${points.length} points`
        : "Evidence at each point",
      detailed.map(pointSection),
    ),
  conditions(),
  section("The campaign as submitted", h("pre", { class: "card" }, JSON.stringify(contents.spec, null, 2))),
  h("p", { class: "muted" }, `Made by Loopbench ${contents.version}. Plots by uPlot.`),
);
