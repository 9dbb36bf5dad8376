// The k objects nearest to the picked point.

import { field, html, numberInput } from "../dom.js";

/** The most results that a tool asks for. The API allows more than a page can list. */
export const maxResults = 1000;

/** @param {number} k @param {(k: number) => void} change */
export function kField(k, change) {
  return field("Results", numberInput("k", k, change, { min: 1, max: maxResults, step: 1 }));
}

/** @param {import("../types.js").Bench} bench @returns {import("../types.js").Tool} */
export function nearestTool(bench) {
  let k = 10;
  return {
    hint: "Click the map to find the objects nearest to a point.",
    controls: html("div", {}, kField(k, value => {
      k = value;
      bench.changed();
    })),
    query: () => ({ kind: "nearest", body: { point: bench.point(), k } }),
    marks: results => ({ point: bench.point(), radius: Math.max(0, ...results.map(result => result.distance || 0)) }),
  };
}
