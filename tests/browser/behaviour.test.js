// Margins on the map, and swings and bursts on a run's plots.

import assert from "node:assert/strict";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { after, afterEach, before, test } from "node:test";

import { Lab, figure, settled, texts, until } from "./harness.js";

/** Its current rises at 2.6 A/µs and falls at 4 A/µs, so the edge is at a slope of 0.7 A/µs. */
const CONVERTER = `
modulator = "peak"
input_voltage = "3.3 V"
inductance = "500 nH"
capacitance = "2000 uF"
frequency = "1 MHz"
threshold_noise = "10 mA"
loop_delay_cycles = 4
interference = []
`;
const lab = new Lab();

before(async () => {
  const path = join(lab.folder, "own-converter.toml");
  writeFileSync(path, CONVERTER);
  await lab.bench("--converter", path);
});
afterEach(() => assert.deepEqual(lab.takeErrors(), []));
after(() => lab.close());

async function finished(campaign) {
  const { id } = await lab.api("/campaigns", { name: "Test", experiments: [{ kind: "steady_state" }], ...campaign });
  await until("the campaign", async () => (await lab.api(`/campaigns/${id}`)).finished_at);
  return { id, runs: (await lab.api(`/campaigns/${id}/runs`)).items };
}

async function visit(route) {
  const page = await lab.open(route);
  await settled(page);
  return page;
}

/** How many stretches of a plot's top row are tinted. */
function bands(plot) {
  return plot.locator("canvas").evaluate((canvas) => {
    const { data } = canvas.getContext("2d").getImageData(0, 12, canvas.width, 1);
    const row = Array.from({ length: canvas.width }, (_, x) => (data[4 * x + 3] > 0 ? "#" : " "));
    return row.join("").match(/#{8,}/g)?.length ?? 0;
  });
}

test("the map and the table show each point's margin, and the run says what slope to use", async () => {
  const { id, runs } = await finished({
    settings: { current_command: "6 A" },
    load: { mode: "cv", level: "2 V" },
    sweep: [{ slope: ["0 A/us", "0.9 A/us", "2 A/us", "6 A/us"] }],
  });
  const page = await visit(`/campaigns/${id}`);
  const keys = await texts(figure(page, "Slope").first().locator(".key"));
  assert.deepEqual(
    keys.filter((key) => key.startsWith("▒")),
    ["▒Q under 1", "▒Q from 1", "▒near the edge"],
  );
  const margins = await texts(page.locator(".points td[data-column=margin]"));
  assert.equal(margins[0], "");
  assert.match(margins[1], /^pole −0\.[89]\d?, Q [\d.]+near the edge$/);
  assert.match(margins[3], /^pole 0\.\d+, Q 0\.\d+$/);

  const run = await visit(`/runs/${runs[1].id}`);
  assert.match(await run.locator(".verdict").textContent(), /near the edge.*rings for about \d+ cycles/);
  assert.match((await texts(run.locator(".next li")))[0], /slope of 2\.8 A\/µs/);
  assert.equal((await texts(run.locator(".facts div", { hasText: "Conduction" })))[0], "Conductioncontinuous");
});

test("a slow oscillation opens on the slow record, with its swings marked", async () => {
  const { runs } = await finished({
    settings: { slope: "4 A/us", voltage_loop: true, voltage_setpoint: "2 V", kp: "0 A/V", ki: "1 A/V" },
    load: { mode: "cc", level: "5 A" },
    experiments: [{ kind: "steady_state", cycles: 100 }],
  });
  const page = await visit(`/runs/${runs[0].id}`);
  assert.match(await page.locator(".verdict").textContent(), /irregular, slow oscillation/);
  assert.equal(await page.getByLabel("Shot").inputValue(), "slow");
  assert.equal(await bands(page.getByRole("img", { name: /^Inductor current against time.* swings$/ })), 3);
  await page.getByLabel("Shot").selectOption("0");
  await page.getByRole("img", { name: /^Inductor current against time, with [1-9]\d* valleys marked$/ }).waitFor();
});

test("each burst of an imported file is marked", async () => {
  // Three pulses of 1 µs, then rest until 10 µs.
  const rows = Array.from({ length: 20_000 }, (_, index) => {
    const age = ((index + 300) % 500) / 50;
    const phase = age < 3 ? age % 1 : 1;
    const current = Math.max(0, Math.min(phase / 0.4, (0.8 - phase) / 0.4));
    return `${index * 2e-8},${current.toFixed(3)},${phase < 0.4 ? 5 : 0}`;
  });
  const file = ["time (s),inductor_current (A),gate (V)", ...rows, ""].join("\n");
  const page = await visit(`/runs/${(await lab.api("/captures", Buffer.from(file))).id}`);
  assert.ok((await texts(figure(page, "Waveforms").locator(".key"))).includes("▒burst, at 100 kHz"));
  assert.equal(await bands(page.getByRole("img", { name: /^Gate against time.* 4 bursts$/ })), 4);
});
