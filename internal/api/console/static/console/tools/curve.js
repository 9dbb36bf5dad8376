// An editor for one piecewise-linear fuzzy function.

import { svg } from "../dom.js";
import { clamp, round } from "../format.js";

/** @typedef {import("../types.js").XY} XY */

const width = 320, height = 72, margin = 8;
/** The least distance between two handles, as a share of the width. It keeps the values rising. */
const gap = 0.01;

/** @param {XY} handle @returns {XY} */
const pixelOf = ([x, y]) => [margin + x * (width - 2 * margin), height - margin - y * (height - 2 * margin)];

export class Curve {
  /**
   * @param {XY[]} handles Both coordinates run from 0 to 1.
   * @param {() => void} changed
   */
  constructor(handles, changed) {
    this.handles = handles;
    this.changed = changed;
    this.area = svg("path", { class: "area" });
    this.line = svg("path", { class: "line" });
    this.ticks = svg("path", { class: "ticks" });
    this.grips = svg("g");
    this.element = svg("svg", { class: "chart curve", viewBox: `0 0 ${width} ${height}` }, this.area, this.line, this.ticks, this.grips);
    this.element.onclick = event => event.target instanceof SVGCircleElement || this.add(this.handleAt(event));
    this.rebuild();
  }

  /**
   * Returns the API's curve over a range of values.
   * @param {number} low @param {number} high
   */
  points(low, high) {
    return this.handles.map(([x, y]) => [round(low + x * (high - low), (high - low) * gap / 2), round(y, 0.01)]);
  }

  /**
   * Marks where results lie along the curve.
   * @param {number[]} shares From 0 to 1.
   */
  mark(shares) {
    this.ticks.setAttribute("d", shares.filter(Number.isFinite).map(x => `M${pixelOf([clamp(x, 0, 1), 0])}v-9`).join(""));
  }

  /** @param {MouseEvent} event @returns {XY} */
  handleAt(event) {
    const box = this.element.getBoundingClientRect(), scale = width / box.width;
    const x = ((event.clientX - box.left) * scale - margin) / (width - 2 * margin);
    return [clamp(x, 0, 1), clamp(1 - ((event.clientY - box.top) * scale - margin) / (height - 2 * margin), 0, 1)];
  }

  /** @param {XY} handle */
  add(handle) {
    if (this.handles.every(([x]) => Math.abs(x - handle[0]) >= gap)) {
      this.replace([...this.handles, handle].sort((a, b) => a[0] - b[0]));
    }
  }

  /** @param {number} i */
  remove(i) {
    if (this.handles.length > 2) {
      this.replace(this.handles.filter((_, j) => j !== i));
    }
  }

  /** @param {XY[]} handles */
  replace(handles) {
    this.handles = handles;
    this.rebuild();
    this.changed();
  }

  /** @param {number} i @param {XY} to */
  move(i, [x, y]) {
    const before = this.handles[i - 1], after = this.handles[i + 1];
    this.handles[i] = [clamp(x, before ? before[0] + gap : 0, after ? after[0] - gap : 1), clamp(y, 0, 1)];
    this.draw();
    this.changed();
  }

  rebuild() {
    this.grips.replaceChildren(...this.handles.map((_, i) => this.grip(i)));
    this.draw();
  }

  /** @param {number} i */
  grip(i) {
    const grip = svg("circle", { r: 5, tabindex: 0 }, svg("title", {}, "Drag, or use the arrow keys. Double-click or Delete removes it."));
    grip.onpointerdown = event => grip.setPointerCapture(event.pointerId);
    grip.onpointermove = event => grip.hasPointerCapture(event.pointerId) && this.move(i, this.handleAt(event));
    grip.ondblclick = () => this.remove(i);
    grip.onkeydown = event => {
      const [x, y] = this.handles[i];
      const to = { ArrowLeft: [x - 0.02, y], ArrowRight: [x + 0.02, y], ArrowUp: [x, y + 0.05], ArrowDown: [x, y - 0.05] }[event.key];
      if (to) {
        event.preventDefault();
        this.move(i, [to[0], to[1]]);
      } else if (event.key === "Delete" || event.key === "Backspace") {
        this.remove(i);
      }
    };
    return grip;
  }

  draw() {
    const pixels = this.handles.map(pixelOf), floor = height - margin;
    const line = [[0, pixels[0][1]], ...pixels, [width, pixels[pixels.length - 1][1]]].join("L");
    this.line.setAttribute("d", `M${line}`);
    this.area.setAttribute("d", `M0,${floor}L${line}V${floor}Z`);
    pixels.forEach(([cx, cy], i) => {
      this.grips.children[i].setAttribute("cx", String(cx));
      this.grips.children[i].setAttribute("cy", String(cy));
    });
  }
}
