// Operating a bench that has tokens and parts changed by hand: sign-in, prompts, the stop, and imported files.

import assert from "node:assert/strict";
import { after, afterEach, before, test } from "node:test";

import { sawtoothFile } from "./capture.js";
import { HOSTILE, Lab, figure, settled, texts, until } from "./harness.js";

const [OPERATOR, READER] = ["operator-token-for-tests", "reader-token-for-tests"];
const lab = new Lab(OPERATOR, { LOOPBENCH_READ_TOKEN: READER });
const CAMPAIGN = `
name = "By hand"
repeats = 500
settings = { current_command = "6 A", slope = "10 A/us", filter_capacitance = "22 pF" }
load = { mode = "cv", level = "2 V" }
experiments = [{ kind = "steady_state" }]
`;
let page;

before(async () => {
  await lab.bench("--manual");
  page = await lab.open("/");
});
afterEach(() => assert.deepEqual(lab.takeErrors(), []));
after(() => lab.close());

const press = (name, on = page) => on.getByRole("button", { name, exact: true }).click();

async function signIn(token) {
  await page.getByLabel("Token").fill(token);
  await press("Sign in");
}

test("a wrong token is refused, and a read-only one is told that it cannot stop the bench", async () => {
  await page.getByLabel("Token").fill("not-the-token");
  // Coming back from a password manager must not wipe the form.
  const comeBack = () => document.dispatchEvent(new Event("visibilitychange"));
  await Promise.all([page.waitForResponse(/prompts/), page.evaluate(comeBack)]);
  await press("Sign in");
  await page.getByText("does not know that token").waitFor();
  await signIn(READER);
  await page.getByText("No campaigns yet").waitFor();
  await press("Emergency stop");
  await page.getByText(/The stop is not confirmed.*may only read/).waitFor();
  await press("Sign out");
  await signIn(OPERATOR);
  await page.getByText("No campaigns yet").waitFor();
  assert.deepEqual(lab.takeErrors(/status of 40[13]/), []);
});

test("pasted TOML is planned and started, and waits for its prompt to be confirmed", async () => {
  await page.goto(`${lab.url}/#/new?tab=text`);
  await page.getByLabel("Campaign file").fill(CAMPAIGN);
  await press("Check the plan");
  await page.getByText("Needs an operator 1 time").waitFor();
  await page.getByRole("button", { name: /^Start/ }).click();
  await page.locator(".pill.waiting").waitFor();
  await page
    .locator("#attention")
    .getByText(/22\spF/)
    .first()
    .waitFor();
  assert.equal((await lab.truth()).converter_on, false);
  await press("Confirm and power up");
  await page.locator(".points").waitFor();
  assert.equal((await lab.api("/prompts?all=true")).items[0].state, "confirmed");
});

test("the stop gets through with eight tabs open and every connection taken", async () => {
  const tabs = [];
  while (tabs.length < 7) tabs.push(await lab.open("/new?tab=file", page.context()));
  for (const tab of tabs) await settled(tab);
  const last = tabs.at(-1);
  await last.evaluate((token) => {
    const hog = (index) => fetch(`api/v1/events?after=${index}`, { headers: { Authorization: `Bearer ${token}` } });
    window.hogs = [];
    for (let index = 0; index < 12; index++) hog(index).then((response) => window.hogs.push(response));
  }, OPERATOR);
  await last.waitForFunction(() => window.hogs.length >= 5);
  await until("power", async () => (await lab.truth()).converter_on);
  await press("Emergency stop", last);
  await until("the stop", async () => (await lab.api("/benches")).items[0].state === "stopped");
  await until("no power", async () => !(await lab.truth()).converter_on);
  await Promise.all(tabs.map((tab) => tab.close()));
  await press("Clear the stop");
  await page.getByText("is stopped").waitFor({ state: "detached" });
});

test("a campaign is resumed, paused and cancelled", async () => {
  await press("Resume");
  await press("Pause");
  await page.locator(".pill.paused").waitFor();
  page.once("dialog", (dialog) => dialog.accept());
  await press("Cancel");
  await page.locator(".pill.cancelled").waitFor();
});

test("a chosen file is analysed, and zooms to single samples", async () => {
  await page.goto(`${lab.url}/#/new?tab=file`);
  const buffer = sawtoothFile(300_000, [-60, -30, -45], 12_345);
  await page.getByLabel("Drop a file here").setInputFiles({ name: HOSTILE, mimeType: "text/plain", buffer });
  await page.getByText("The pattern repeats every 3 cycles").waitFor();
  await settled(page);
  assert.ok((await page.locator(".heading p").textContent()).startsWith(HOSTILE));
  const waveforms = figure(page, "Waveforms");
  await waveforms.getByRole("button", { name: "Show all" }).click();
  await waveforms.getByText("lowest and highest of every 200").waitFor();
  // The plot's top tenth has ink only if the spike of one sample has survived the reduction and set the scale.
  const inkedColumns = await waveforms.locator("canvas").evaluate((canvas) => {
    const { data } = canvas.getContext("2d").getImageData(0, 40, canvas.width, 1);
    return [...Array(canvas.width).keys()].filter((x) => data[4 * x + 2] - data[4 * x] > 80).length;
  });
  assert.ok(inkedColumns >= 1 && inkedColumns <= 4, `${inkedColumns} columns`);
  for (let presses = 0; presses < 14; presses++) await waveforms.getByRole("group", { name: /^Plot/ }).press("+");
  await waveforms.getByText("every sample in view is drawn").waitFor();
  const [from, to] = /t=([^,]+),([^&]+)/.exec(page.url()).slice(1).map(Number);
  assert.equal(Math.round((to - from) / 1e-8), 8);
});

test("a dropped file that is no waveform is refused by name", async () => {
  await page.goto(`${lab.url}/#/`);
  await page.getByRole("link", { name: HOSTILE }).waitFor();
  await page.evaluate(() => {
    const dataTransfer = new DataTransfer();
    dataTransfer.items.add(new File(["Dear diary"], "notes.txt"));
    document.body.dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true }));
  });
  await page.getByText("notes.txt was not analysed").waitFor();
  assert.equal(await page.locator("main img").count(), 0);
  assert.deepEqual(lab.takeErrors(/status of 422/), []);
});

test("a lost daemon is shown, and the page catches up when it is back", async () => {
  await lab.killDaemon();
  await page.getByText("No connection to the daemon").waitFor();
  await press("Emergency stop");
  await page.getByText(/The stop is not confirmed/).waitFor();
  await lab.serve();
  await lab.api("/captures?name=later", sawtoothFile(10_000, [-50]));
  await page.getByText("No connection to the daemon").waitFor({ state: "hidden" });
  const row = page.getByRole("row", { name: "later" });
  await row.waitFor();
  assert.equal((await texts(row.locator("td")))[1], "●stable");
  assert.deepEqual(lab.takeErrors(/net::ERR_/), []);
});
