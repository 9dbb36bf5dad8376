// Takes objects apart, whichever of the three forms they have.

/** @typedef {import("./types.js").Result} Result */
/** @typedef {import("./types.js").Box} Box */
/** @typedef {{positions: number[][], closed: boolean}} Path A point, a line or a ring. */

/** @param {import("./types.js").Geometry} geometry @returns {Path[]} */
export function pathsOf({ type, coordinates = [], geometries }) {
  if (geometries) {
    return geometries.flatMap(pathsOf);
  }
  if (type.startsWith("Multi")) {
    return coordinates.flatMap(one => pathsOf({ type: type.slice("Multi".length), coordinates: /** @type {unknown[]} */ (one) }));
  }
  const lists = type === "Point" ? [[coordinates]] : type === "LineString" ? [coordinates] : coordinates;
  return /** @type {number[][][]} */ (lists).map(positions => ({ positions, closed: type === "Polygon" }));
}

/** @param {Box[]} boxes At least one. */
export function union(boxes) {
  const min = [...boxes[0].min], max = [...boxes[0].max];
  for (const box of boxes) {
    for (let i = 0; i < min.length; i++) {
      min[i] = Math.min(min[i], box.min[i]);
      max[i] = Math.max(max[i], box.max[i]);
    }
  }
  return { min, max };
}

/**
 * Returns an object's boxes: two if it is a box across the antimeridian, and else its bounds.
 * @param {Result} object
 * @returns {Box[]}
 */
export function boxesOf({ point = [], box, geometry }) {
  if (geometry) {
    return [union(pathsOf(geometry).flatMap(path => path.positions).map(([x, y]) => ({ min: [x, y], max: [x, y] })))];
  }
  if (box && box.min[0] > box.max[0]) {
    return [{ min: box.min, max: [180, box.max[1]] }, { min: [-180, box.min[1]], max: box.max }];
  }
  return [box || { min: point, max: point }];
}

/** @param {Box} box */
export function centreOf({ min, max }) {
  return min.map((low, i) => low / 2 + max[i] / 2);
}

/**
 * Returns what to call an object: a property that looks like a name, or else its id.
 * @param {Result} object
 */
export function nameOf({ id, properties }) {
  const named = Object.entries(properties || {}).find(([key, value]) => /^(name|title|label)$/i.test(key) && typeof value === "string" && value);
  return named ? String(named[1]) : id;
}
