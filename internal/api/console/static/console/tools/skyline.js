// The objects that no other beats on both of two criteria, with their front plotted.

import { html, menu } from "../dom.js";
import { nameOf } from "../shapes.js";
import { frontChart } from "./front.js";

/** @typedef {import("../types.js").Result} Result */

const preferences = ["min", "max"];
/** How many other objects are plotted behind the front, at most. */
const maxSample = 6000;

/** @param {import("../types.js").Bench} bench @returns {import("../types.js").Tool} */
export function skylineTool(bench) {
  const { space } = bench, names = space.termNames();
  const chosen = [{ index: 0, prefer: 0 }, { index: 1, prefer: 1 }];
  const criteria = () => chosen.map(c => ({ ...space.term(c.index, bench.point()), prefer: preferences[c.prefer] }));
  const rows = chosen.map(criterion => {
    const set = (/** @type {"index"|"prefer"} */ what) => (/** @type {number} */ value) => {
      criterion[what] = value;
      bench.changed();
    };
    return html("div", { class: "row" },
      menu("Preference", ["lowest", "highest"], criterion.prefer, set("prefer")), menu("Criterion", names, criterion.index, set("index")));
  });
  const chart = html("div");
  return {
    hint: "The objects that no other beats on both criteria.",
    controls: html("div", {}, ...rows, chart),
    query: () => ({ kind: "skyline", body: { criteria: criteria() } }),
    marks: () => (chosen.some(c => c.index === 0) ? { point: bench.point() } : {}),
    show: results => {
      const terms = criteria(), sample = bench.sample(), stride = Math.ceil(sample.length / maxSample);
      const dot = (/** @type {Result} */ object) => ({ name: nameOf(object), values: terms.map(term => space.read(term, object)) });
      const axes = terms.map((term, i) => ({
        name: names[chosen[i].index], highIsGood: term.prefer === "max", write: (/** @type {number} */ value) => space.write(term, value),
      }));
      chart.replaceChildren(results.length > 0 ? frontChart(axes, results.map(dot), sample.filter((_, i) => i % stride === 0).map(dot)) : "");
    },
  };
}
