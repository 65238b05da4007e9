// A new campaign, from a form or from text; or a file to analyse.

import { campaignFields, readCampaign } from "../form/campaign.js";
import { keepInAddress } from "../form/fields.js";
import { planPanel } from "../form/plan.js";
import { param } from "../lib/address.js";
import { benches, get } from "../lib/api.js";
import { chooser, h, heading } from "../lib/dom.js";
import { importForm } from "./import.js";

const DRAFT = "loopbench-draft";
const TABS = /** @type {const} */ ([
  ["", "Form", builtForm],
  ["text", "TOML or JSON", textForm],
  ["file", "Scope file", importForm],
]);
const EXAMPLE = `name = "Slope sweep"

[settings]
current_command = "6 A"

[load]
mode = "cv"
level = "2 V"

[[sweep]]
slope = { from = "0 A/us", to = "20 A/us", step = "2 A/us" }

[[experiments]]
kind = "steady_state"`;

export async function newPage() {
  // Whatever the tab: one who must sign in should learn it before typing.
  const all = await benches();
  const current = TABS.find(([tab]) => tab === param("tab")) ?? TABS[0];
  const links = TABS.map(([tab, label]) =>
    h("a", { href: `#/new${tab && `?tab=${tab}`}`, "aria-current": tab === current[0] && "page" }, label),
  );
  return [
    heading(current[0] === "file" ? "Analyse a scope file" : "New campaign", ""),
    h("div", { class: "tabs" }, links),
    await current[2](all),
  ];
}

/** @param {Bench[]} all */
function builtForm(all) {
  const bench = all.find(({ name }) => name === param("bench")) ?? all[0];
  if (!bench) return h("p", { class: "empty" }, "This daemon has no bench. Start it with --bench.");
  const choice = chooser(
    "Bench",
    all.map(({ name }) => [name, name]),
    bench.name,
    (name) => {
      location.hash = `#/new?${new URLSearchParams({ bench: name })}`;
    },
  );
  const fields = h(
    "div",
    { class: "region" },
    all.length > 1 && h("label", {}, "Bench ", choice),
    campaignFields(bench),
  );
  const form = h("form", { class: "split" }, fields);
  keepInAddress(form);
  form.append(
    planPanel(form, (reader) => ({ body: JSON.stringify(readCampaign(reader, bench)), media: "application/json" })),
  );
  return form;
}

async function textForm() {
  const from = parseInt(param("from"));
  const text = h("textarea", {
    "aria-label": "Campaign file",
    rows: 26,
    spellcheck: "false",
    placeholder: EXAMPLE,
  });
  // Too long for the address, so a reload finds it in the tab's own storage.
  text.addEventListener("input", () => sessionStorage.setItem(DRAFT + from, text.value));
  text.value =
    sessionStorage.getItem(DRAFT + from) ?? (from ? JSON.stringify(await get(`/campaigns/${from}/spec`), null, 2) : "");
  const form = h("form", { class: "split" }, text);
  const read = () => ({ body: text.value, media: `application/${/^\s*\{/.test(text.value) ? "json" : "toml"}` });
  form.append(planPanel(form, read));
  return form;
}
