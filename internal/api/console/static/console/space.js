// A collection's space, and the two of its dimensions that the map shows.

import { clamp, length, short } from "./format.js";
import { boxesOf, union } from "./shapes.js";

/** @typedef {import("./types.js").Rect} Rect */
/** @typedef {import("./types.js").XY} XY */
/** @typedef {import("./types.js").Term} Term */

const earthRadius = 6371008.8;
const radians = Math.PI / 180;

export class Space {
  /** @param {import("./types.js").Collection} collection @param {import("./types.js").Shard[]} shards */
  constructor(collection, shards) {
    this.name = collection.name;
    this.geo = collection.space === "geo";
    this.dimensions = collection.dimensions;
    this.measures = collection.measures;
    /** A space of one dimension is drawn as a line at y = 0. */
    this.flat = this.dimensions.length === 1;
    this.axes = [0, 1];
    this.shards = shards;
  }

  /** Returns the bounds of all objects, or of the place where some might come. */
  extent() {
    const mbrs = this.shards.flatMap(shard => shard.mbr || []);
    if (mbrs.length > 0) {
      return union(mbrs);
    }
    return this.geo ? { min: [-180, -90], max: [180, 90] } : { min: this.dimensions.map(() => 0), max: this.dimensions.map(() => 1) };
  }

  /** @param {number[]} point @returns {XY} */
  xy(point) {
    return [point[this.axes[0]], this.flat ? 0 : point[this.axes[1]]];
  }

  /** @param {import("./types.js").OpenBox} box @returns {Rect} */
  rect({ min, max }) {
    const side = (/** @type {number|null} */ value, /** @type {number} */ open) => (typeof value === "number" ? value : open);
    const [x, y] = this.axes;
    return this.limit({ x0: side(min[x], -Infinity), y0: side(min[y], -Infinity), x1: side(max[x], Infinity), y1: side(max[y], Infinity) });
  }

  /**
   * Clips a rectangle to where coordinates may lie.
   * @param {Rect} r @returns {Rect}
   */
  limit(r) {
    return this.geo ? { x0: clamp(r.x0, -180, 180), y0: clamp(r.y0, -90, 90), x1: clamp(r.x1, -180, 180), y1: clamp(r.y1, -90, 90) } : r;
  }

  /**
   * Returns the API's region for a rectangle, open in the dimensions that are not shown.
   * @param {Rect} rect
   */
  region(rect) {
    const { x0, y0, x1, y1 } = this.limit(rect);
    const corner = (/** @type {number[]} */ xy) => this.dimensions.map((_, i) => (this.axes.includes(i) ? xy[this.axes.indexOf(i)] : null));
    return { box: { min: corner([x0, y0]), max: corner([x1, y1]) } };
  }

  /**
   * Returns a point with its shown coordinates replaced.
   * @param {number[]} point @param {XY} to
   */
  move(point, [x, y]) {
    const { x0, y0 } = this.limit({ x0: x, y0: y, x1: x, y1: y });
    return point.map((old, i) => (i === this.axes[0] ? x0 : i === this.axes[1] ? y0 : old));
  }

  /** @param {number[]} a @param {number[]} b */
  distance(a, b) {
    if (!this.geo) {
      return Math.hypot(...a.map((x, i) => x - b[i]));
    }
    const haversine = (/** @type {number} */ degrees) => Math.sin(degrees * radians / 2) ** 2;
    const h = haversine(a[1] - b[1]) + Math.cos(a[1] * radians) * Math.cos(b[1] * radians) * haversine(a[0] - b[0]);
    return 2 * earthRadius * Math.asin(Math.min(1, Math.sqrt(h)));
  }

  /**
   * Returns positions all round a point, at one distance from it.
   * @param {number[]} point @param {number} radius @returns {XY[]}
   */
  circle(point, radius) {
    const [x, y] = this.xy(point), angle = radius / earthRadius, lat = y * radians;
    return Array.from({ length: 181 }, (_, i) => {
      const bearing = 2 * i * radians;
      if (!this.geo) {
        return [x + radius * Math.sin(bearing), y + radius * Math.cos(bearing)];
      }
      const sine = Math.sin(lat) * Math.cos(angle) + Math.cos(lat) * Math.sin(angle) * Math.cos(bearing);
      const turn = Math.atan2(Math.sin(bearing) * Math.sin(angle) * Math.cos(lat), Math.cos(angle) - Math.sin(lat) * sine);
      return [x + turn / radians, Math.asin(sine) / radians];
    });
  }

  /** Names what a term can read: first the distance to the picked point, then measures, then dimensions. */
  termNames() {
    return ["distance to point", ...this.measures, ...this.dimensions];
  }

  /** @param {number} index In termNames. @param {number[]} point @returns {Term} */
  term(index, point) {
    return index === 0 ? { distance_to: point } : { on: this.termNames()[index] };
  }

  /**
   * Returns what a term reads from an object, or NaN, for plots. A shape stands in by its bounds.
   * @param {Term} term @param {import("./types.js").Result} object
   */
  read({ on = "", distance_to: point }, object) {
    if (point) {
      return Math.min(...boxesOf(object).map(box => this.distance(point, point.map((x, i) => clamp(x, box.min[i], box.max[i])))));
    }
    if (this.dimensions.includes(on)) {
      return union(boxesOf(object)).min[this.dimensions.indexOf(on)];
    }
    return parseFloat(String((object.properties || {})[on]));
  }

  /**
   * Writes a value of a term.
   * @param {Term} term @param {number} value
   */
  write(term, value) {
    return term.distance_to && this.geo ? length(value) : short(value);
  }
}
