// Paints the data: a labelled grid, and on it the objects or their density.

import { clamp, round } from "../format.js";
import { boxesOf, pathsOf } from "../shapes.js";

/** @typedef {import("./view.js").View} View */

export const font = "11px Inter, system-ui, sans-serif";

/** Colours from sparse to dense. page.css has the same in the legend. */
const ramp = [[20, 48, 88], [28, 104, 168], [56, 182, 218], [214, 248, 255]];
const shades = Array.from({ length: 64 }, (_, i) => {
  const at = i / 64 * (ramp.length - 1), low = Math.floor(at);
  return `rgb(${ramp[low].map((part, c) => Math.round(part + (ramp[low + 1][c] - part) * (at - low)))})`;
});

/** @param {CanvasRenderingContext2D} pen @param {View} view @param {import("./survey.js").Survey} survey */
export function paintBackdrop(pen, view, { cells, objects }) {
  const ticks = ticksOf(view);
  pen.fillStyle = "#111b2b";
  const [left, top, width, height] = view.frame(view.bounds());
  ticks.x.forEach(x => pen.fillRect(Math.round(view.left(x)), top, 1, height));
  ticks.y.forEach(y => pen.fillRect(left, Math.round(view.top(y)), width, 1));
  paintCells(pen, view, cells);
  paintObjects(pen, view, objects);

  const unit = view.space.geo ? "°" : "";
  pen.font = font;
  pen.fillStyle = "#7587a1";
  ticks.x.filter(x => view.left(x) > 30).forEach(x => pen.fillText(x + unit, view.left(x) + 4, view.height - 6));
  ticks.y.filter(y => view.top(y) < view.height - 16).forEach(y => pen.fillText(y + unit, 6, view.top(y) - 4));
}

/**
 * Returns round coordinates about 120 pixels apart.
 * @param {View} view
 */
function ticksOf(view) {
  const along = (/** @type {number} */ low, /** @type {number} */ high, /** @type {number} */ scale) => {
    const decade = 10 ** Math.floor(Math.log10(90 / scale));
    const step = decade * ([1, 2, 5].find(m => m * decade * scale >= 90) || 10), first = Math.ceil(low / step);
    return Array.from({ length: clamp(Math.floor(high / step) - first + 1, 0, 99) }, (_, i) => round((first + i) * step, step));
  };
  const { x0, y0, x1, y1 } = view.bounds();
  return { x: along(x0, x1, view.scaleX), y: view.space.flat ? [] : along(y0, y1, view.scaleY) };
}

/** @param {CanvasRenderingContext2D} pen @param {View} view @param {import("./survey.js").Cell[]} cells */
function paintCells(pen, view, cells) {
  const most = Math.log(cells.reduce((n, cell) => Math.max(n, cell.count), 2));
  for (const cell of cells) {
    const [left, top, width, height] = view.frame(view.space.limit(cell));
    const x = Math.round(left), y = Math.round(top);
    pen.fillStyle = shades[Math.floor((Math.log(cell.count) / most) ** 1.5 * (shades.length - 1))];
    pen.fillRect(x, y, Math.round(left + width) - x, Math.round(top + height) - y);
  }
}

/**
 * Light adds up where objects crowd.
 * @param {CanvasRenderingContext2D} pen @param {View} view @param {import("../types.js").Result[]} objects
 */
function paintObjects(pen, view, objects) {
  const inView = objects.filter(({ point }) => {
    const [left, top] = point ? view.pixel(view.space.xy(point)) : [0, 0];
    return left >= 0 && top >= 0 && left <= view.width && top <= view.height;
  });
  const size = clamp(0.22 * Math.sqrt(view.width * view.height / inView.length), 1.3, 6);
  pen.save();
  pen.globalCompositeOperation = "lighter";
  pen.fillStyle = pen.strokeStyle = "rgba(58, 150, 225, 0.72)";
  pen.lineWidth = 0.7;
  inView.forEach(object => paintObject(pen, view, object, size));
  pen.restore();
}

/**
 * Paints an object in the pen's colours, with points of the given size.
 * @param {CanvasRenderingContext2D} pen @param {View} view @param {import("../types.js").Result} object @param {number} size
 */
export function paintObject(pen, view, object, size) {
  if (object.point) {
    paintDot(pen, view.pixel(view.space.xy(object.point)), size);
    return;
  }
  const lines = new Path2D(), areas = new Path2D();
  for (const box of object.box ? boxesOf(object) : []) {
    const [left, top, width, height] = view.frame(view.space.rect(box));
    areas.rect(left, top, Math.max(width, 1), Math.max(height, 1));
  }
  for (const { positions, closed } of object.geometry ? pathsOf(object.geometry) : []) {
    const pixels = positions.map(position => view.pixel(view.space.xy(position))), path = closed ? areas : lines;
    if (pixels.length === 1) {
      paintDot(pen, pixels[0], size);
    } else {
      pixels.forEach((pixel, i) => (i === 0 ? path.moveTo(...pixel) : path.lineTo(...pixel)));
    }
  }
  pen.stroke(lines);
  pen.stroke(areas);
  pen.globalAlpha = 0.18;
  pen.fill(areas, "evenodd");
  pen.globalAlpha = 1;
}

/** @param {CanvasRenderingContext2D} pen @param {import("../types.js").XY} pixel @param {number} size */
function paintDot(pen, [left, top], size) {
  if (size < 2.5) { // a square is much quicker, and looks the same
    pen.fillRect(left - size / 2, top - size / 2, size, size);
    return;
  }
  pen.beginPath();
  pen.arc(left, top, size / 2, 0, 2 * Math.PI);
  pen.fill();
}
