// The map of one collection: two canvases, with the controls that float over them.

import { field, html, menu, part } from "../dom.js";
import { count } from "../format.js";
import { boxesOf, union } from "../shapes.js";
import { paintBackdrop } from "./backdrop.js";
import { listen } from "./gestures.js";
import { paintOverlay } from "./overlay.js";
import { Survey } from "./survey.js";
import { View } from "./view.js";

/** @typedef {import("../types.js").XY} XY */
/** @typedef {import("../types.js").Rect} Rect */
/** @typedef {import("./overlay.js").Scene} Scene */

/**
 * @typedef {object} Owner
 * @property {(xy: XY) => void} pick
 * @property {() => boolean} selects
 * @property {(rect: Rect) => void} select
 * @property {() => void} turned Called when other axes have been chosen.
 */

const frame = part("section", "map"), backdrop = part("canvas", "backdrop"), overlay = part("canvas", "overlay");
/** How long the view must rest before it is surveyed, in milliseconds. */
const rest = 150;

export class Plot {
  /** @param {import("../space.js").Space} space @param {Owner} owner */
  constructor(space, owner) {
    this.space = space;
    this.view = new View(space);
    this.survey = new Survey(this.view, () => this.repaint(true));
    /** @type {Scene} */
    this.scene = { regions: true, mbrs: true, asked: [], marks: {}, results: [], shard: "", result: null };
    this.timer = this.nextFrame = 0;
    this.backdropIsStale = true;
    this.measure();
    this.showAll();
    this.resizes = new ResizeObserver(() => {
      this.measure();
      this.moved();
    });
    this.resizes.observe(frame);
    this.connect(owner);
    this.offerAxes(owner);
  }

  close() {
    this.resizes.disconnect();
    this.survey.stop();
    clearTimeout(this.timer);
    cancelAnimationFrame(this.nextFrame);
  }

  /** @param {Owner} owner */
  connect(owner) {
    const { view } = this;
    const zoom = (/** @type {number} */ factor, /** @type {XY} */ pixel = [view.width / 2, view.height / 2]) => {
      view.zoom(factor, pixel);
      this.moved();
    };
    listen(overlay, {
      zoom,
      click: pixel => owner.pick(view.pick(pixel)),
      hover: pixel => this.describe(pixel),
      selects: owner.selects,
      pan: (right, down) => {
        view.pan(right, down);
        this.moved();
      },
      select: (from, to, done) => {
        const rect = this.span([view.pick(from), view.pick(to)]);
        this.show({ marks: { rect } });
        if (done) {
          owner.select(rect);
        }
      },
    });
    part("button", "zoom-in").onclick = () => zoom(2);
    part("button", "zoom-out").onclick = () => zoom(0.5);
    part("button", "zoom-all").onclick = () => this.showAll();
    part("button", "zoom-answer").onclick = () => this.showAnswer();
    for (const layer of ["regions", "mbrs"]) {
      const box = part("input", `show-${layer}`), apply = () => this.show({ [layer]: box.checked });
      box.onchange = apply;
      apply();
    }
  }

  /** @param {Owner} owner */
  offerAxes(owner) {
    const { axes, dimensions, geo, flat } = this.space;
    const choose = (/** @type {number} */ axis) => menu(`${"xy"[axis]} axis`, dimensions, axes[axis], chosen => {
      axes[1 - axis] = axes[1 - axis] === chosen ? axes[axis] : axes[1 - axis];
      axes[axis] = chosen;
      this.survey.forget();
      this.survey.cells = [];
      this.offerAxes(owner);
      this.showAll();
      owner.turned();
    });
    part("div", "axes").hidden = geo || flat;
    part("div", "axes").replaceChildren(field("→", choose(0)), field("↑", choose(1)));
  }

  measure() {
    this.view.width = Math.max(frame.clientWidth, 1);
    this.view.height = Math.max(frame.clientHeight, 1);
  }

  /** @param {XY[]} corners @returns {Rect} */
  span(corners) {
    const { min, max } = union(corners.map(xy => ({ min: xy, max: xy })));
    return this.space.limit({ x0: min[0], y0: min[1], x1: max[0], y1: max[1] });
  }

  showAll() {
    this.view.fit(this.space.rect(this.space.extent()), 0.92);
    this.moved();
  }

  showAnswer() {
    const { results, marks: { point, rect } } = this.scene;
    const corners = [...results.flatMap(boxesOf).flatMap(box => [box.min, box.max]), ...(point ? [point] : [])].map(p => this.space.xy(p));
    if (rect || corners.length > 0) {
      this.view.fit(rect || this.span(corners), 0.6);
      this.moved();
    }
  }

  /** Surveys again, since objects have been written. */
  refresh() {
    this.survey.forget();
    this.moved();
  }

  moved() {
    this.survey.stop();
    this.survey.busy = true;
    clearTimeout(this.timer);
    this.timer = setTimeout(() => this.survey.start(), rest);
    this.repaint(true);
  }

  /** @param {Partial<Scene>} change */
  show(change) {
    Object.assign(this.scene, change);
    this.repaint(false);
  }

  /** @param {boolean} withBackdrop */
  repaint(withBackdrop) {
    this.backdropIsStale = this.backdropIsStale || withBackdrop;
    frame.setAttribute("aria-busy", "true");
    cancelAnimationFrame(this.nextFrame);
    this.nextFrame = requestAnimationFrame(() => {
      if (this.backdropIsStale) {
        paintBackdrop(this.cleared(backdrop), this.view, this.survey);
        this.caption();
      }
      this.backdropIsStale = false;
      paintOverlay(this.cleared(overlay), this.view, this.scene);
      frame.setAttribute("aria-busy", String(this.survey.busy));
    });
  }

  /** @param {HTMLCanvasElement} canvas */
  cleared(canvas) {
    canvas.width = Math.round(this.view.width * devicePixelRatio);
    canvas.height = Math.round(this.view.height * devicePixelRatio);
    const pen = /** @type {CanvasRenderingContext2D} */ (canvas.getContext("2d"));
    pen.scale(devicePixelRatio, devicePixelRatio);
    return pen;
  }

  caption() {
    const { cells, objects, problem, busy } = this.survey, drawn = part("span", "drawn");
    const most = cells.reduce((n, cell) => Math.max(n, cell.count), 0);
    drawn.className = problem ? "" : most > 0 ? "key density" : "key objects";
    drawn.textContent = problem || (most > 0 ? `up to ${count(most, "object")} a cell` : objects.length > 0 || busy ? "objects" : "nothing here");
  }

  /**
   * Shows the coordinates under the pointer, and the shard there if that is one alone.
   * @param {XY|null} pixel
   */
  describe(pixel) {
    const tip = part("div", "tip");
    tip.hidden = !pixel;
    if (!pixel) {
      return;
    }
    const [x, y] = this.view.pick(pixel);
    const here = this.space.shards.filter(shard => {
      const r = this.space.rect(shard.region);
      return r.x0 <= x && x < r.x1 && r.y0 <= y && y < r.y1;
    });
    const about = here.length === 1 ? `shard of ${count(here[0].objects, "object")}, led by ${here[0].leader}` : count(here.length, "shard");
    tip.replaceChildren(html("b", {}, this.space.flat ? `${x}` : `${x}, ${y}`), about);
  }
}
