// Zooming and panning along x, by mouse, touch and keyboard.

import { h } from "../lib/dom.js";

export class Zoom {
  /**
   * @param {Interval} whole
   * @param {number} narrowest
   * @param {Interval} range
   * @param {(range: Interval) => void} onChange
   */
  constructor(whole, narrowest, range, onChange) {
    this.whole = whole;
    this.narrowest = narrowest;
    this.range = this.#within(range);
    this.onChange = onChange;
  }

  /**
   * @param {Interval} range
   * @returns {Interval}
   */
  #within([from, to]) {
    const [first, last] = this.whole;
    const width = Math.min(Math.max(to - from, this.narrowest), last - first);
    const start = Math.max(first, Math.min((from + to - width) / 2, last - width));
    return [start, start + width];
  }

  /** @param {Interval} range */
  to = (range) => {
    this.range = this.#within(range);
    this.onChange(this.range);
  };

  /**
   * Moves each edge by a share of the present width.
   * @param {number} left
   * @param {number} right
   */
  #move(left, right) {
    const [from, to] = this.range;
    this.to([from + left * (to - from), to + right * (to - from)]);
  }

  #commands = [
    { text: "‹", name: "Pan left", keys: ["ArrowLeft"], act: () => this.#move(-0.4, -0.4) },
    { text: "›", name: "Pan right", keys: ["ArrowRight"], act: () => this.#move(0.4, 0.4) },
    { text: "+", name: "Zoom in", keys: ["+", "="], act: () => this.#move(0.3, -0.3) },
    { text: "−", name: "Zoom out", keys: ["-"], act: () => this.#move(-0.75, 0.75) },
    { text: "All", name: "Show all", keys: ["0"], act: () => this.to(this.whole) },
  ];

  buttons() {
    const buttons = this.#commands.map(({ text, name, keys, act }) =>
      h("button", { "aria-label": name, title: `${name} (${keys[0]})`, onclick: act }, text),
    );
    return h("span", { class: "joined", role: "group", "aria-label": "Zoom" }, buttons);
  }

  /** @param {Content} plots they then answer to the keys, and to a double click */
  area(plots) {
    const area = h("div", { tabindex: 0, role: "group", "aria-label": "Plot: + and − zoom, arrows pan" }, plots);
    area.addEventListener("dblclick", () => this.to(this.whole));
    area.addEventListener("keydown", (event) => {
      const command = this.#commands.find(({ keys }) => keys.includes(event.key));
      if (!command || event.ctrlKey || event.metaKey || event.altKey) return;
      event.preventDefault();
      command.act();
    });
    return area;
  }
}
