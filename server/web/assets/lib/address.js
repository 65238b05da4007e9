// A view's whole state lives in the address, as `#/path?query`, so that it can be shared and reloaded.

export function address() {
  const [path = "", ...query] = location.hash.slice(1).split("?");
  return { path: path || "/", query: new URLSearchParams(query.join("?")) };
}

/** @param {string} name */
export function param(name) {
  return address().query.get(name) ?? "";
}

/**
 * Notes changes in the address without loading the page again. An empty value is dropped.
 * @param {Record<string, string>} changes
 */
export function setParams(changes) {
  const { path, query } = address();
  for (const [name, value] of Object.entries(changes)) {
    if (value) query.set(name, value);
    else query.delete(name);
  }
  const text = String(query).replaceAll("%2C", ",");
  history.replaceState(null, "", `#${path}${text && "?"}${text}`);
}

/**
 * @param {string} name
 * @returns {Interval | undefined}
 */
export function intervalParam(name) {
  const [from = NaN, to = NaN] = param(name).split(",").map(Number);
  return Number.isFinite(to - from) && from < to ? [from, to] : undefined;
}

/** @param {Interval | undefined} interval */
export function intervalText(interval) {
  return interval?.map((end) => Number(end.toPrecision(12))).join(",") ?? "";
}

/** @param {string} name */
export function idsParam(name) {
  const ids = param(name).split(",");
  return [...new Set(ids.filter((id) => /^\d+$/.test(id)).map(Number))];
}
