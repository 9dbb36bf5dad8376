// Turns the pointer, the wheel and the keys on a canvas into what they mean on a map.

/** @typedef {import("../types.js").XY} XY */

/**
 * @typedef {object} Gestures
 * @property {(pixel: XY) => void} click
 * @property {(pixel: XY|null) => void} hover
 * @property {(right: number, down: number) => void} pan
 * @property {(factor: number, pixel: XY) => void} zoom
 * @property {() => boolean} selects Whether a plain drag selects, in place of panning.
 * @property {(from: XY, to: XY, done: boolean) => void} select
 */

/** A press that moves fewer pixels than this is a click. */
const slack = 4;

/** @type {Record<string, XY>} */
const arrows = { ArrowLeft: [60, 0], ArrowRight: [-60, 0], ArrowUp: [0, 60], ArrowDown: [0, -60] };

/**
 * Replaces the canvas's handlers.
 * @param {HTMLCanvasElement} canvas @param {Gestures} on
 */
export function listen(canvas, on) {
  /** @type {Map<number, XY>} Where each pointer that is down was last seen. */
  const down = new Map();
  /** @type {XY} */
  let origin = [0, 0];
  /** @type {"click"|"pan"|"select"} */
  let meaning = "click";
  const pixelOf = (/** @type {MouseEvent} */ event) => /** @type {XY} */ ([event.offsetX, event.offsetY]);
  const apart = (/** @type {XY} */ a, /** @type {XY} */ b) => Math.hypot(a[0] - b[0], a[1] - b[1]);

  canvas.onpointerdown = event => {
    if (event.button === 0) {
      canvas.setPointerCapture(event.pointerId);
      origin = pixelOf(event);
      down.set(event.pointerId, origin);
      meaning = down.size > 1 ? "pan" : "click";
    }
  };
  canvas.onpointermove = event => {
    const pixel = pixelOf(event), last = down.get(event.pointerId);
    on.hover(last ? null : pixel);
    if (!last || (meaning === "click" && apart(pixel, origin) < slack)) {
      return;
    }
    if (meaning === "click") {
      meaning = on.selects() && !event.shiftKey ? "select" : "pan";
    }
    const other = [...down.values()].find(position => position !== last);
    down.set(event.pointerId, pixel);
    if (meaning === "select") {
      on.select(origin, pixel, false);
    } else if (other) {
      on.zoom(Math.max(apart(pixel, other), 1) / Math.max(apart(last, other), 1), other);
    } else {
      on.pan(pixel[0] - last[0], pixel[1] - last[1]);
    }
  };
  canvas.onpointerup = event => {
    if (down.delete(event.pointerId) && meaning === "click") {
      on.click(origin);
    } else if (meaning === "select") {
      meaning = "pan";
      on.select(origin, pixelOf(event), true);
    }
  };
  canvas.onpointercancel = event => down.delete(event.pointerId);
  canvas.onpointerleave = () => on.hover(null);
  canvas.onwheel = event => {
    event.preventDefault();
    const pixels = event.deltaMode === WheelEvent.DOM_DELTA_PIXEL ? event.deltaY : event.deltaY * 30;
    on.zoom(2 ** (-pixels / 240), pixelOf(event));
  };
  canvas.onkeydown = event => {
    const { clientWidth: width, clientHeight: height } = canvas;
    if (event.ctrlKey || event.metaKey || event.altKey) {
      return;
    }
    if (event.key in arrows) {
      on.pan(...arrows[event.key]);
    } else if (["+", "=", "-"].includes(event.key)) {
      on.zoom(event.key === "-" ? 0.5 : 2, [width / 2, height / 2]);
    } else if (event.key === "Enter" && on.selects()) {
      on.select([width / 4, height / 4], [width * 3 / 4, height * 3 / 4], true);
    } else if (event.key === "Enter") {
      on.click([width / 2, height / 2]);
    } else {
      return;
    }
    event.preventDefault();
  };
}
