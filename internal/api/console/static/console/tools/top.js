// The k objects with the highest weighted sum of fuzzy curves.

import { query } from "../api.js";
import { button, html, menu, numberInput } from "../dom.js";
import { round } from "../format.js";
import { centreOf } from "../shapes.js";
import { Curve } from "./curve.js";
import { kField } from "./nearest.js";

/** @typedef {import("../types.js").Bench} Bench */

const maxTerms = 8;

/**
 * Returns the values of a term that are worth drawing a curve over.
 * @param {import("../space.js").Space} space @param {number} index In termNames.
 */
async function rangeOf(space, index) {
  const extent = space.extent(), name = space.termNames()[index], axis = space.dimensions.indexOf(name);
  let low = extent.min[axis], high = extent.max[axis];
  if (index === 0) {
    [low, high] = [0, Number((space.distance(extent.min, centreOf(extent)) / (space.geo ? 15 : 4)).toPrecision(1))];
  } else if (axis < 0) {
    // Should this fail, so will the query, which then says why.
    const { min, max, mean } = await query(space.name, "aggregate", { measure: name }).catch(() => ({ min: 0, max: 0, mean: 0 }));
    low = min || 0;
    high = Math.min(max || 0, low + 15 * ((mean || 0) - low)); // a few giants would squeeze all the rest to one side
  }
  const step = (high - low) / 10;
  return step > 0 ? [round(low, step), round(high, step)] : [low, low + Math.max(Math.abs(low), 1)];
}

/** One term of the score, with its controls. */
class ScoreTerm {
  /** @param {Bench} bench @param {number} index @param {() => void} remove */
  constructor(bench, index, remove) {
    this.bench = bench;
    this.index = index;
    this.weight = 1;
    this.range = [0, 1];
    this.curve = new Curve(index === 0 ? [[0.1, 1], [0.9, 0]] : [[0, 0], [0.25, 1], [0.55, 1], [1, 0.2]], bench.changed);
    this.ends = [0, 1].map(end => numberInput(end ? "Highest value" : "Lowest value", end, value => this.setEnd(end, value)));
    this.caption = html("span");
    const weight = numberInput("Weight", this.weight, value => {
      this.weight = value;
      bench.changed();
    });
    this.element = html("div", { class: "term" },
      html("div", { class: "row" }, menu("Term", bench.space.termNames(), index, chosen => this.choose(chosen)),
        html("label", {}, "weight", weight), button("×", remove, { "aria-label": "Remove this term" })),
      this.curve.element,
      html("div", { class: "row ends" }, this.ends[0], this.caption, this.ends[1]));
    this.choose(index);
  }

  /** @param {number} index */
  async choose(index) {
    this.index = index;
    this.element.setAttribute("aria-busy", "true");
    const range = await rangeOf(this.bench.space, index);
    if (this.index === index) {
      this.caption.textContent = index === 0 && this.bench.space.geo ? "metres" : "";
      this.element.removeAttribute("aria-busy");
      this.setRange(range);
    }
  }

  /** @param {number} end @param {number} value */
  setEnd(end, value) {
    const range = this.range.map((old, i) => (i === end ? value : old));
    this.setRange(range[0] < range[1] ? range : this.range);
  }

  /** @param {number[]} range */
  setRange(range) {
    this.range = range;
    this.ends.forEach((input, end) => (input.valueAsNumber = range[end]));
    this.bench.changed();
  }

  term() {
    return { ...this.bench.space.term(this.index, this.bench.point()), weight: this.weight, curve: this.curve.points(this.range[0], this.range[1]) };
  }

  /** @param {import("../types.js").Result[]} results */
  show(results) {
    const [low, high] = this.range, term = this.term();
    this.curve.mark(results.map(result => (this.bench.space.read(term, result) - low) / (high - low)));
  }
}

/** @param {Bench} bench @returns {import("../types.js").Tool} */
export function topTool(bench) {
  let k = 10;
  /** @type {ScoreTerm[]} */
  const terms = [];
  const list = html("div");
  const add = () => {
    if (terms.length < maxTerms) {
      /** @type {ScoreTerm} */
      const term = new ScoreTerm(bench, terms.length % bench.space.termNames().length, () => remove(term));
      terms.push(term);
      list.append(term.element);
    }
  };
  const remove = (/** @type {ScoreTerm} */ term) => {
    if (terms.length > 1) {
      terms.splice(terms.indexOf(term), 1);
      term.element.remove();
      bench.changed();
    }
  };
  const setK = (/** @type {number} */ value) => {
    k = value;
    bench.changed();
  };
  add();
  add();
  return {
    hint: "Shape each curve to say which values you prefer.",
    controls: html("div", {}, list, html("div", { class: "row" }, kField(k, setK), button("Add a term", add))),
    query: () => ({ kind: "top", body: { k, score: terms.map(term => term.term()) } }),
    marks: () => (terms.some(term => term.index === 0) ? { point: bench.point() } : {}),
    show: results => terms.forEach(term => term.show(results)),
  };
}
