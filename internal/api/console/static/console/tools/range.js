// The objects in a dragged box, listed or totalled.

import { field, html, menu } from "../dom.js";
import { round } from "../format.js";
import { maxResults } from "./nearest.js";

/** @param {import("../types.js").Bench} bench @returns {import("../types.js").Tool} */
export function rangeTool(bench) {
  const { space } = bench;
  const [x, y] = space.xy(bench.point()), all = space.rect(space.extent());
  const around = (/** @type {number} */ centre, /** @type {number} */ size) => {
    const reach = Number.isFinite(size) && size > 0 ? size / 16 : 1;
    return [round(centre - reach, reach / 10), round(centre + reach, reach / 10)];
  };
  const [x0, x1] = around(x, all.x1 - all.x0), [y0, y1] = around(y, all.y1 - all.y0);
  // A region outlasts a change of axes, which a rectangle on the map would not.
  let region = space.region({ x0, y0, x1, y1 });

  const forms = [
    { label: "list the objects", kind: "search", fields: { limit: maxResults } },
    { label: "count them", kind: "aggregate", fields: {} },
    ...space.measures.map(measure => ({ label: `total ${measure}`, kind: "aggregate", fields: { measure } })),
  ];
  let form = forms[0];
  return {
    hint: "Drag a box on the map. Hold Shift to pan.",
    controls: html("div", {}, field("Answer", menu("Answer", forms.map(f => f.label), 0, chosen => {
      form = forms[chosen];
      bench.changed();
    }))),
    query: () => ({ kind: form.kind, body: { region, ...form.fields } }),
    marks: () => ({ rect: space.rect(region.box) }),
    select: rect => {
      region = space.region(rect);
      bench.changed();
    },
  };
}
