// Paints the index and the query over the data: shards, what was asked, and what was found.

import { boxesOf, centreOf, nameOf } from "../shapes.js";
import { font, paintObject } from "./backdrop.js";

/** @typedef {import("./view.js").View} View */
/** @typedef {import("../types.js").Result} Result */

/**
 * @typedef {object} Scene
 * @property {boolean} regions Whether shards' regions are shown.
 * @property {boolean} mbrs
 * @property {string[]} asked
 * @property {import("../types.js").Marks} marks
 * @property {Result[]} results
 * @property {string} shard The id of a shard that the user points at in a list.
 * @property {Result|null} result A result that the user points at.
 */

const amber = "#ffb84d", coral = "#ff6b81", ink = "#090f1a";
const maxLabels = 16;
/** How far the light of an asked region reaches in from its edge, in pixels. */
const glow = 14;

/** @param {CanvasRenderingContext2D} pen @param {View} view @param {Scene} scene */
export function paintOverlay(pen, view, scene) {
  paintShards(pen, view, scene);
  paintMarks(pen, view, scene.marks);
  const few = scene.results.length <= 100;
  pen.fillStyle = pen.strokeStyle = coral;
  pen.lineWidth = 1.2;
  scene.results.forEach(result => paintObject(pen, view, result, few ? 7 : 3));
  if (scene.result) {
    pen.fillStyle = pen.strokeStyle = "#fff";
    paintObject(pen, view, scene.result, 11);
  }
  paintLabels(pen, view, [...(scene.result ? [scene.result] : []), ...(few ? scene.results : [])]);
}

/** @param {CanvasRenderingContext2D} pen @param {View} view @param {Scene} scene */
function paintShards(pen, view, scene) {
  const { space } = view;
  const outline = (/** @type {import("../types.js").OpenBox} */ box, /** @type {string} */ colour, /** @type {number[]} */ dashes) => {
    const [left, top, width, height] = view.frame(space.rect(box)), x = Math.round(left), y = Math.round(top);
    pen.strokeStyle = colour;
    pen.setLineDash(dashes);
    pen.strokeRect(x + 0.5, y + 0.5, Math.round(left + width) - x, Math.round(top + height) - y);
  };
  const asked = new Set(scene.asked);
  pen.lineWidth = 1;
  // Those asked come last, so that their lines win where two shards meet.
  for (const shard of [...space.shards].sort((a, b) => Number(asked.has(a.id)) - Number(asked.has(b.id)))) {
    const lit = asked.has(shard.id), pointed = shard.id === scene.shard;
    if (lit || pointed) {
      // Seen along two of many dimensions, regions lie over each other.
      const layers = space.dimensions.length > 2 ? Math.sqrt(asked.size) : 1;
      light(pen, view.frame(space.rect(shard.region)), pointed ? 2.5 : 1 / layers);
    }
    if (scene.mbrs && shard.mbr) {
      outline(shard.mbr, lit ? "rgba(255, 184, 77, 0.6)" : "rgba(94, 224, 184, 0.38)", [3, 4]);
    }
    if (scene.regions) {
      outline(shard.region, lit ? amber : "#3b4d6b", []);
    }
  }
  pen.setLineDash([]);
}

/**
 * Lights a region from its edges, since amber spread over the whole of it would turn the blue beneath to grey.
 * @param {CanvasRenderingContext2D} pen @param {[number, number, number, number]} frame @param {number} strength
 */
function light(pen, [left, top, width, height], strength) {
  pen.fillStyle = `rgba(90, 130, 220, ${0.09 * strength})`;
  pen.fillRect(left, top, width, height);
  pen.setLineDash([]);
  for (let inset = 1; inset < Math.min(glow, width / 2, height / 2); inset++) {
    pen.strokeStyle = `rgba(255, 160, 40, ${0.26 * strength * (1 - inset / glow) ** 2})`;
    pen.strokeRect(left + inset, top + inset, width - 2 * inset, height - 2 * inset);
  }
}

/** @param {CanvasRenderingContext2D} pen @param {View} view @param {import("../types.js").Marks} marks */
function paintMarks(pen, view, { point, radius, rect }) {
  pen.strokeStyle = "rgba(255, 255, 255, 0.85)";
  pen.beginPath();
  if (rect) {
    pen.rect(...view.frame(view.space.flat ? { ...rect, y0: -Infinity, y1: Infinity } : rect));
  }
  if (point) {
    const [left, top] = view.pixel(view.space.xy(point));
    for (const [dx, dy] of [[1, 0], [-1, 0], [0, 1], [0, -1]]) {
      pen.moveTo(left + 4 * dx, top + 4 * dy);
      pen.lineTo(left + 11 * dx, top + 11 * dy);
    }
  }
  pen.lineWidth = 1.5;
  pen.stroke();
  if (point && radius && !view.space.flat) {
    pen.beginPath();
    view.space.circle(point, radius).forEach((xy, i, all) => {
      const wraps = view.space.geo && i > 0 && Math.abs(xy[0] - all[i - 1][0]) > 180; // as a circle round a pole does
      pen[wraps ? "moveTo" : "lineTo"](...view.pixel(xy));
    });
    pen.lineWidth = 0.75;
    pen.stroke();
  }
}

/**
 * Names as many results as fit without touching, the first ones first.
 * @param {CanvasRenderingContext2D} pen @param {View} view @param {Result[]} results
 */
function paintLabels(pen, view, results) {
  /** @type {{left: number, right: number, top: number}[]} */
  const placed = [];
  pen.font = `500 ${font}`;
  pen.fillStyle = "#fff";
  pen.strokeStyle = ink;
  pen.lineWidth = 3.5;
  pen.lineJoin = "round";
  for (const result of new Set(results)) {
    const text = nameOf(result).slice(0, 32), width = pen.measureText(text).width;
    const [x, top] = view.pixel(view.space.xy(centreOf(boxesOf(result)[0])));
    const left = [x + 8, x - 8 - width].find(l => placed.every(p => Math.abs(p.top - top) > 14 || p.right + 6 < l || l + width + 6 < p.left));
    if (left !== undefined && placed.length < maxLabels) {
      placed.push({ left, right: left + width, top });
      pen.strokeText(text, left, top + 4);
      pen.fillText(text, left, top + 4);
    }
  }
}
