// Finds out what is in view: the objects themselves if they are few, and else their counts over a grid.
//
// A count stops at each subtree that its cell covers, so its cost follows the cell's outline and not its
// objects. The grid starts coarse, and only cells that hold something are divided.

import { batch, query } from "../api.js";

/** @typedef {import("../types.js").Rect} Rect */
/** @typedef {Rect & {count: number}} Cell */

/** The most objects that are fetched to be drawn one by one. */
const maxObjects = 30000;
/** The grid is divided until its cells are at most this many pixels wide and high, or there would be too many. */
const finestPixels = 7;
const maxCells = 16000;
const levels = 5;
const cellsPerBatch = 1000;
const maxRemembered = 400000;

/** @param {Rect} a @param {Rect} b */
const covers = (a, b) => a.x0 <= b.x0 && a.y0 <= b.y0 && a.x1 >= b.x1 && a.y1 >= b.y1;
/** @param {Rect} a @param {Rect} b */
const meets = (a, b) => a.x0 <= b.x1 && a.y0 <= b.y1 && a.x1 > b.x0 && a.y1 > b.y0;

export class Survey {
  /** @param {import("./view.js").View} view @param {() => void} progressed */
  constructor(view, progressed) {
    this.view = view;
    this.space = view.space;
    this.progressed = progressed;
    /** @type {import("../types.js").Result[]} */
    this.objects = [];
    /** @type {Cell[]} */
    this.cells = [];
    /** @type {Rect|null} Where objects has all that there are. */
    this.complete = null;
    /** @type {Map<string, number>} Cells have sides that are powers of two, so a pan or zoom meets many again. */
    this.counts = new Map();
    this.abort = new AbortController();
    this.busy = false;
    this.problem = "";
  }

  /** Drops what is remembered, since the collection or the axes have changed. */
  forget() {
    this.stop();
    this.complete = null;
    this.counts.clear();
  }

  stop() {
    this.abort.abort();
  }

  /** Surveys the present view, in place of any survey under way. */
  async start() {
    this.stop();
    const { signal } = (this.abort = new AbortController());
    this.busy = true;
    this.problem = "";
    this.progressed();
    try {
      await this.run(signal);
    } catch (error) {
      this.problem = signal.aborted ? this.problem : /** @type {Error} */ (error).message;
    }
    if (!signal.aborted) {
      this.busy = false;
      this.progressed();
    }
  }

  /** @param {AbortSignal} signal */
  async run(signal) {
    const bounds = this.view.bounds();
    if (this.complete && covers(this.complete, bounds)) {
      return;
    }
    const selection = { region: this.space.region(bounds), consistency: "stale" };
    const { count = 0 } = await query(this.space.name, "aggregate", selection, signal);
    if (count > maxObjects) {
      await this.refine(bounds, signal);
      return;
    }
    const { results = [], next } = await query(this.space.name, "search", { ...selection, limit: maxObjects }, signal);
    if (next) { // they are too large for one answer, or more have come
      await this.refine(bounds, signal);
      return;
    }
    this.objects = results;
    this.cells = [];
    this.complete = bounds;
  }

  /** @param {Rect} bounds @param {AbortSignal} signal */
  async refine(bounds, signal) {
    const side = (/** @type {number} */ scale) => 2 ** (Math.floor(Math.log2(finestPixels / scale)) + levels - 1);
    const width = side(this.view.scaleX), height = side(this.view.scaleY);
    let cells = this.grid(bounds, width, height);
    // What is on screen stays until the new grid is nearly as fine, so that a pan does not flash.
    const firstShown = this.cells.length > 0 ? levels - 2 : 0;
    for (let level = 0; cells.length > 0; level++) {
      const counted = await this.count(cells, signal);
      const parts = 2 ** (level + 1);
      cells = counted.flatMap(cell => this.grid(cell, width / parts, height / parts)).filter(cell => meets(cell, bounds));
      if (level === levels - 1 || cells.length > maxCells) {
        cells = [];
      }
      if (level >= firstShown || cells.length === 0) {
        this.cells = counted;
        this.objects = [];
        this.complete = null;
        this.progressed();
      }
    }
  }

  /**
   * Returns the cells of a given size that cover a rectangle.
   * @param {Rect} r @param {number} width @param {number} height
   */
  grid(r, width, height) {
    const cells = [];
    for (let i = Math.floor(r.x0 / width); i * width < r.x1; i++) {
      if (this.space.flat) {
        cells.push({ x0: i * width, x1: (i + 1) * width, y0: -40, y1: 40 });
        continue;
      }
      for (let j = Math.floor(r.y0 / height); j * height < r.y1; j++) {
        cells.push({ x0: i * width, x1: (i + 1) * width, y0: j * height, y1: (j + 1) * height });
      }
    }
    return cells;
  }

  /**
   * Returns those of the cells that hold objects.
   * @param {Rect[]} cells @param {AbortSignal} signal @returns {Promise<Cell[]>}
   */
  async count(cells, signal) {
    if (this.counts.size > maxRemembered) {
      this.counts.clear();
    }
    const key = (/** @type {Rect} */ c) => `${c.x0} ${c.y0} ${c.x1} ${c.y1}`;
    // A region includes its boundary, and an object on the line between two cells belongs to one.
    const halfOpen = (/** @type {Rect} */ c) => ({ ...c, x1: c.x1 - (c.x1 - c.x0) * 1e-6, y1: c.y1 - (c.y1 - c.y0) * 1e-6 });
    const unknown = cells.filter(cell => !this.counts.has(key(cell)));
    while (unknown.length > 0) {
      const some = unknown.splice(0, cellsPerBatch);
      const queries = some.map(cell => ({ aggregate: { region: this.space.region(halfOpen(cell)), consistency: "stale" } }));
      const answers = await batch(this.space.name, queries, signal);
      some.forEach((cell, i) => this.counts.set(key(cell), answers[i].count || 0));
    }
    return cells.map(cell => ({ ...cell, count: this.counts.get(key(cell)) || 0 })).filter(cell => cell.count > 0);
  }
}
