// Plots a skyline of two criteria as a staircase, behind which lies all that it dominates.

import { svg } from "../dom.js";

/** @typedef {{name: string, highIsGood: boolean, write: (value: number) => string}} Axis */
/** @typedef {{name: string, values: number[]}} Dot */

const width = 320, height = 210;
const area = { left: 46, right: width - 8, top: 22, bottom: height - 34 };
const padding = 10;

/**
 * Spreads values from one pixel to another, by their logarithms if they span orders of magnitude.
 * @param {number[]} values @param {number} from @param {number} to
 */
function scaleOf(values, from, to) {
  const low = values.reduce((a, b) => Math.min(a, b)), high = values.reduce((a, b) => Math.max(a, b));
  const log = low > 0 && high / low > 50, warp = log ? Math.log : Number, span = warp(high) - warp(low);
  const middle = log ? Math.sqrt(low * high) : low / 2 + high / 2;
  return {
    log,
    ticks: span > 0 ? [low, middle, high] : [low],
    pixel: (/** @type {number} */ value) => from + (to - from) * (span > 0 ? (warp(value) - warp(low)) / span : 0.5),
  };
}

/** @param {Axis[]} axes @param {Dot[]} front @param {Dot[]} others */
export function frontChart(axes, front, others) {
  const x = scaleOf(front.map(dot => dot.values[0]), area.left + padding, area.right - padding);
  const y = scaleOf(front.map(dot => dot.values[1]), area.bottom - padding, area.top + padding);
  const pixelOf = (/** @type {Dot} */ dot) => [x.pixel(dot.values[0]), y.pixel(dot.values[1])];

  // From the best on the first criterion, each step gives some of it up for more of the second.
  const steps = front.map(pixelOf).sort((a, b) => (axes[0].highIsGood ? b[0] - a[0] : a[0] - b[0]));
  const worstX = axes[0].highIsGood ? area.left : area.right, worstY = axes[1].highIsGood ? area.bottom : area.top;
  const stairs = `M${steps[0][0]},${worstY}${steps.map(([left, top]) => `H${left}V${top}`).join("")}H${worstX}`;
  const cloud = others.map(pixelOf).filter(([left, top]) => left >= area.left && left <= area.right && top >= area.top && top <= area.bottom);
  const title = (/** @type {number} */ i, /** @type {boolean} */ log) => axes[i].name + (log ? " (log)" : "");
  const anchors = x.ticks.length > 1 ? ["start", "middle", "end"] : ["middle"];

  const chart = svg("svg", { class: "chart front", viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": "The skyline's front" },
    svg("path", { class: "area", d: `${stairs}V${worstY}Z` }),
    svg("path", { class: "cloud", d: cloud.map(([left, top]) => `M${left.toFixed(1)},${top.toFixed(1)}h0`).join("") }),
    svg("path", { class: "line", d: stairs }),
    svg("path", { class: "axis", d: `M${area.left},${area.top}V${area.bottom}H${area.right}` }),
    ...x.ticks.map((value, i) => svg("text", { x: x.pixel(value), y: area.bottom + 13, "text-anchor": anchors[i] }, axes[0].write(value))),
    ...y.ticks.map(value => svg("text", { x: area.left - 5, y: y.pixel(value) + 3, "text-anchor": "end" }, axes[1].write(value))),
    svg("text", { x: area.right, y: height - 7, "text-anchor": "end" }, `${title(0, x.log)} →`),
    svg("text", { x: 8, y: 14 }, `↑ ${title(1, y.log)}`));
  for (const dot of front) {
    const [cx, cy] = pixelOf(dot);
    chart.append(svg("circle", { cx, cy, r: 3.5 }, svg("title", {}, `${dot.name}: ${dot.values.map((value, i) => axes[i].write(value)).join(", ")}`)));
  }
  return chart;
}
