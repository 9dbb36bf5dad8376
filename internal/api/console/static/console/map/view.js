// The window onto a space: which coordinates fall on which pixels.

import { clamp, round } from "../format.js";

/** @typedef {import("../types.js").Rect} Rect */
/** @typedef {import("../types.js").XY} XY */

/** How far outside the view a rectangle is clipped, in pixels. No outline or glow of the clipped edge may reach in. */
const margin = 16;

export class View {
  /** @param {import("../space.js").Space} space */
  constructor(space) {
    this.space = space;
    this.width = this.height = 1;
    this.centreX = this.centreY = 0;
    /** Pixels to a unit of each axis. */
    this.scaleX = this.scaleY = 1;
  }

  /** @param {number} x */
  left(x) {
    return this.width / 2 + (x - this.centreX) * this.scaleX;
  }

  /** @param {number} y */
  top(y) {
    return this.height / 2 - (y - this.centreY) * this.scaleY;
  }

  /** @param {XY} xy @returns {XY} */
  pixel([x, y]) {
    return [this.left(x), this.top(y)];
  }

  /** @param {XY} pixel @returns {XY} */
  at([left, top]) {
    return [this.centreX + (left - this.width / 2) / this.scaleX, this.centreY - (top - this.height / 2) / this.scaleY];
  }

  /**
   * Is at, with no more digits than a pixel tells apart.
   * @param {XY} pixel @returns {XY}
   */
  pick(pixel) {
    const [x, y] = this.at(pixel);
    return [round(x, 1 / this.scaleX), round(y, 1 / this.scaleY)];
  }

  /** @returns {Rect} */
  bounds() {
    const [x0, y1] = this.at([0, 0]), [x1, y0] = this.at([this.width, this.height]);
    return this.space.limit({ x0, y0, x1, y1 });
  }

  /**
   * Returns a rectangle's left, top, width and height, clipped just outside the view.
   * @param {Rect} r
   * @returns {[number, number, number, number]}
   */
  frame(r) {
    const [left, right] = [r.x0, r.x1].map(x => clamp(this.left(x), -margin, this.width + margin));
    const [top, bottom] = [r.y1, r.y0].map(y => clamp(this.top(y), -margin, this.height + margin));
    return [left, top, right - left, bottom - top];
  }

  /** @param {Rect} r @param {number} share How much of the view it should take up. */
  fit(r, share) {
    const { flat, geo } = this.space;
    this.centreX = r.x0 / 2 + r.x1 / 2;
    this.centreY = flat ? 0 : r.y0 / 2 + r.y1 / 2;
    this.scaleX = share * this.width / (r.x1 - r.x0 || 1);
    this.scaleY = flat ? 1 : share * this.height / (r.y1 - r.y0 || 1);
    if (geo) {
      this.scaleY = Math.min(this.scaleY, this.scaleX / this.squeeze());
    }
    this.settle();
  }

  /** @param {number} right @param {number} down */
  pan(right, down) {
    this.centreX -= right / this.scaleX;
    this.centreY += down / this.scaleY;
    this.settle();
  }

  /**
   * Zooms about a pixel, which stays where it is.
   * @param {number} factor @param {XY} pixel
   */
  zoom(factor, pixel) {
    const fixed = this.at(pixel);
    this.scaleX *= factor;
    this.scaleY *= factor;
    this.settle();
    this.pan(0, pixel[1] - this.top(fixed[1]));
    this.pan(pixel[0] - this.left(fixed[0]), 0);
  }

  /** Returns how much narrower than a degree of latitude one of longitude is drawn, so that shapes at the centre are true. */
  squeeze() {
    return Math.max(Math.cos(this.centreY * Math.PI / 180), 0.3);
  }

  /** Keeps the view on the space, and within the precision of a float. */
  settle() {
    const finest = (/** @type {number} */ centre) => Math.min(1e12 / Math.abs(centre), 1e200);
    this.scaleX = clamp(this.scaleX, 1e-300, finest(this.centreX));
    this.scaleY = clamp(this.scaleY, 1e-300, finest(this.centreY));
    if (this.space.flat) {
      this.centreY = 0;
      this.scaleY = 1;
    } else if (this.space.geo) {
      this.centreX = clamp(this.centreX, -180, 180);
      this.centreY = clamp(this.centreY, -90, 90);
      this.scaleY = clamp(this.scaleY, 0.5, 1e7);
      this.scaleX = this.scaleY * this.squeeze();
    }
  }
}
