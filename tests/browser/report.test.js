// One record's report file, with no daemon behind it.

import assert from "node:assert/strict";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { after, test } from "node:test";
import { pathToFileURL } from "node:url";

import { sawtoothFile } from "./capture.js";
import { Lab, figure, settled } from "./harness.js";

const lab = new Lab();
after(() => lab.close());

test("a record's report draws its verdict and plots, zooms, and asks nothing of the network", async () => {
  const name = "<img src=x>.isf";
  const [record, report] = [join(lab.folder, name), join(lab.folder, "report.html")];
  writeFileSync(record, sawtoothFile(300_000, [-60, -30]));
  await lab.command("analyze", record, "--report", report);

  const page = await (await lab.context()).newPage();
  const requests = [];
  page.on("request", (request) => requests.push(request.url()));
  await page.goto(pathToFileURL(report).href);
  await settled(page);
  assert.equal(await page.locator("h1").textContent(), name);
  assert.match(await page.locator("main").textContent(), /subharmonic/i);
  assert.equal(
    await figure(page, /^Spectrum/)
      .locator("canvas")
      .count(),
    1,
  );

  const waveforms = figure(page, "Waveforms");
  await waveforms.getByText(/250.000 samples/).waitFor();
  await waveforms.locator(".u-over").first().dblclick();
  await waveforms.getByText(/the lowest and highest of every 167/).waitFor();
  assert.deepEqual(lab.takeErrors(), []);
  assert.deepEqual(requests, [pathToFileURL(report).href]);
});
