// A list of one campaign's runs, or of the imported files, to tick for a comparison.

import { idsParam, param, setParams } from "../lib/address.js";
import { get, list } from "../lib/api.js";
import { chooser, fill, h, later, table } from "../lib/dom.js";
import { settingsText } from "../lib/format.js";
import { experimentName } from "../lib/points.js";
import { SERIES_COLORS } from "../plots/figure.js";
import { badge } from "../views/verdict.js";

const MAX_LISTED = 500;
const FILES = "files";

/**
 * @param {Run | undefined} near the list starts with this run's campaign
 * @param {(id: number) => void} toggle
 */
export async function runPicker(near, toggle) {
  /** @type {{ items: Campaign[] }} */
  const { items } = await list("/campaigns?", MAX_LISTED);
  /** @type {[string, string][]} */
  const options = items.map(({ id, name }) => [`${id}`, `#${id} ${name}`]);
  const runs = h("div", { class: "scrolls" });
  const mark = () => {
    const chosen = idsParam("runs");
    for (const box of runs.querySelectorAll("input")) {
      box.checked = chosen.includes(Number(box.value));
      box.disabled = !box.checked && chosen.length >= SERIES_COLORS;
    }
  };
  /** @param {string} from */
  const show = (from) => {
    const loading = runTable(from, toggle);
    fill(runs, later(loading));
    loading.then(mark, () => {});
  };
  const first =
    /^(\d+|files)$/.exec(param("campaign"))?.[0] ?? String((near ? near.campaign_id : items[0]?.id) ?? FILES);
  const select = chooser("Campaign", [...options, [FILES, "Imported files"]], first, (campaign) => {
    setParams({ campaign });
    show(campaign);
  });
  show(first);
  return { mark, element: h("div", { class: "card flush" }, h("label", { class: "lead" }, "From", select), runs) };
}

/**
 * @param {string} from
 * @param {(id: number) => void} toggle
 */
async function runTable(from, toggle) {
  /** @type {Campaign | undefined} */
  const campaign = from === FILES ? undefined : await get(`/campaigns/${from}`);
  /** @type {{ items: Run[], hasMore: boolean }} */
  const { items, hasMore } = await list(
    campaign ? `/campaigns/${campaign.id}/runs?state=done&` : "/runs?experiment=capture&",
    MAX_LISTED,
  );
  if (items.length === 0) return h("p", { class: "empty" }, "There are no runs here.");
  const rows = items.map((run) => [
    h(
      "label",
      { class: "tick" },
      h("input", { type: "checkbox", value: run.id, onchange: () => toggle(run.id) }),
      `Run ${run.id}`,
    ),
    experimentName(run),
    campaign ? settingsText(campaign.swept, run.settings, campaign.units) : run.source,
    badge(run),
  ]);
  return [
    table(["Run", "Experiment", campaign ? "Settings" : "File", "Verdict"], rows),
    hasMore && h("p", { class: "empty" }, `Only ${MAX_LISTED} are listed. Choose others from their own pages.`),
  ];
}
