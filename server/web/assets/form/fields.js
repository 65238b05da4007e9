// Form fields whose values live in the address, and the daemon's errors beside them.

import { address, setParams } from "../lib/address.js";
import { h } from "../lib/dom.js";

/**
 * @param {string} name
 * @param {string} fallback
 */
function initial(name, fallback) {
  return (address().query.get(name) ?? fallback).trim();
}

/**
 * @param {string} name
 * @param {{ placeholder?: string, value?: string, label?: string }} options `label` where no visible one names it
 */
export function textInput(name, { placeholder, value = "", label } = {}) {
  const attributes = { name, placeholder, "aria-label": label, autocomplete: "off", spellcheck: "false" };
  return h("input", { ...attributes, value: initial(name, value), "data-off": value !== "" && " " });
}

/**
 * @param {string} name
 * @param {[string, string][]} options each value with its text
 * @param {{ value?: string, label?: string }} more `label` where no visible one names it
 */
export function select(name, options, { value = "", label } = {}) {
  const chosen = initial(name, value);
  return h(
    "select",
    { name, "aria-label": label },
    options.map(([value, text]) => h("option", { value, selected: value === chosen }, text)),
  );
}

/**
 * @param {string} name
 * @param {Content} label
 * @param {boolean} isOn at first
 */
export function tick(name, label, isOn = false) {
  const checked = initial(name, isOn ? "on" : "") === "on";
  return h(
    "label",
    { class: "tick" },
    h("input", { type: "checkbox", name, checked, "data-off": isOn && "off" }),
    label,
  );
}

/**
 * @param {string} label
 * @param {Content} control
 * @param {string} [hint]
 */
export function field(label, control, hint) {
  return h("div", { class: "field" }, h("label", {}, h("span", {}, label), control), hint && h("small", {}, hint));
}

/**
 * @param {string} legend
 * @param {Content[]} content
 */
export function group(legend, ...content) {
  return h("fieldset", { class: "card" }, h("legend", {}, legend), ...content);
}

/** @param {Content[]} fields */
export function row(...fields) {
  return h("div", { class: "fields" }, ...fields);
}

/**
 * A control that starts filled or ticked has `data-off`: what the address says once the user has emptied it.
 * @param {HTMLFormElement} form
 */
export function keepInAddress(form) {
  form.addEventListener("input", ({ target }) => {
    if (target instanceof HTMLInputElement && target.type === "checkbox") {
      setParams({ [target.name]: target.checked ? "on" : (target.dataset.off ?? "") });
    } else if (target instanceof HTMLInputElement || target instanceof HTMLSelectElement) {
      if (target.name) setParams({ [target.name]: target.value || (target.dataset.off ?? "") });
    }
  });
}

/** Reads a form into a document for the daemon, and remembers which control gave each part of it. */
export class Reader {
  /** @type {Map<string, string>} the control's name, by the path in the document */
  #origins = new Map();

  /** @param {HTMLFormElement} form */
  constructor(form) {
    this.form = form;
    this.data = new FormData(form);
  }

  /**
   * Undefined for a control that is empty, which JSON then leaves out.
   * @param {string} name
   * @param {string} path
   */
  text(name, path = name) {
    this.#origins.set(path, name);
    return String(this.data.get(name) ?? "").trim() || undefined;
  }

  /**
   * What is not a number goes as it was typed, for the daemon to refuse by name.
   * @param {string} name
   * @param {string} path
   */
  number(name, path = name) {
    const text = this.text(name, path);
    return Number.isFinite(Number(text)) ? Number(text) : text;
  }

  /** @param {string} name */
  isOn(name) {
    return this.data.has(name);
  }

  /**
   * Puts each error under its control, in place of earlier ones.
   * @param {FieldError[]} errors
   * @returns {FieldError[]} those that belong to no control
   */
  showErrors(errors) {
    for (const old of this.form.querySelectorAll(".error")) old.remove();
    for (const old of this.form.querySelectorAll("[aria-invalid]")) {
      old.removeAttribute("aria-invalid");
      old.removeAttribute("aria-describedby");
    }
    return errors.filter(({ field, message }, index) => {
      const control = this.#controlOf(field);
      control?.setAttribute("aria-invalid", "true");
      control?.setAttribute("aria-describedby", `error-${index}`);
      control?.closest(".field, td, fieldset")?.append(h("p", { class: "error", id: `error-${index}` }, message));
      return !control;
    });
  }

  /**
   * An error in `sweep[0].slope[2]` belongs to whatever gave `sweep[0].slope`.
   * @param {string} path
   * @returns {Element | undefined}
   */
  #controlOf(path) {
    const control = this.form.elements.namedItem(this.#origins.get(path) ?? "");
    if (control instanceof HTMLElement && control.checkVisibility()) return control;
    const parent = path.replace(/(\.[^.[]*|\[\d+\])$/, "");
    return parent === path ? undefined : this.#controlOf(parent);
  }
}

/** @param {FieldError[]} errors */
export function errorList(errors) {
  return h(
    "ul",
    {},
    errors.map(({ field, message }) => h("li", {}, field && h("code", {}, `${field}: `), message)),
  );
}
