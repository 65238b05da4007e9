// Times opening a run of 10 M points, and counts the bytes. Usage: LOOPBENCH=BINARY node tests/browser/deep-run.js

import { loadavg } from "node:os";

import { sawtoothFile } from "./capture.js";
import { Lab } from "./harness.js";

const TRIALS = 7;

/** Runs in the page: notes when the spectrum, the waveform and the return map have all been drawn. */
function watchForPlots() {
  const look = () => {
    if (document.querySelectorAll("canvas").length < 3) requestAnimationFrame(look);
    else requestAnimationFrame(() => (window.drawnAt = performance.now()));
  };
  look();
}

/** From navigation, in a new browser profile: so with all the viewer's own files. */
async function open(lab, route) {
  const context = await lab.context();
  await context.addInitScript(watchForPlots);
  const page = await lab.open(route, context);
  await page.waitForFunction(() => window.drawnAt);
  const figures = await page.evaluate(() => ({
    ms: window.drawnAt,
    bytes: performance.getEntries().reduce((sum, entry) => sum + (entry.transferSize ?? 0), 0),
  }));
  await context.close();
  return figures;
}

const lab = new Lab();
try {
  await lab.bench();
  const { id } = await lab.api("/captures?name=deep.isf", sawtoothFile(10_000_000, [-60, -30, -45]));
  for (const [view, query] of Object.entries({ "as it opens": "", "whole record": "?t=0,1" })) {
    const trials = [];
    while (trials.length < TRIALS) trials.push(await open(lab, `/runs/${id}${query}`));
    const times = trials.map(({ ms }) => Math.round(ms)).sort((a, b) => a - b);
    const kilobytes = Math.round(Math.max(...trials.map(({ bytes }) => bytes)) / 1000);
    console.log(`${view}: median ${times[TRIALS >> 1]} ms (${times[0]} to ${times.at(-1)}), ${kilobytes} kB`);
  }
  console.log(`load average ${loadavg()[0].toFixed(1)}`);
} finally {
  await lab.close();
}
