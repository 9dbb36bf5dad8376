// The shapes of the API's answers and of what the modules pass around. `tsc` checks them; nothing here runs.

/** @typedef {{min: number[], max: number[]}} Box */
/** @typedef {{min: (number|null)[], max: (number|null)[]}} OpenBox */
/** @typedef {{x0: number, y0: number, x1: number, y1: number}} Rect A box on the two axes shown. Sides may be infinite. */
/** @typedef {[number, number]} XY */
/** @typedef {{type: string, coordinates?: unknown[], geometries?: Geometry[]}} Geometry */

/** @typedef {{name: string, space: string, dimensions: string[], measures: string[], index: string, replicas: number, objects: number}} Collection */
/** @typedef {{id: string, region: OpenBox, mbr: Box|null, objects: number, leader: string, replicas: string[]}} Shard */

/**
 * @typedef {{id: string, state: string, zone: string, replicas: number, leaders: number, not_ready?: string,
 *   disk_stalled?: boolean, disk_full?: boolean, damaged_replicas?: number, halted_replicas?: number}} ClusterNode
 */

/** @typedef {{on?: string, distance_to?: number[]}} Term */

/**
 * @typedef {object} Result
 * @property {string} id
 * @property {number[]} [point]
 * @property {Box} [box]
 * @property {Geometry} [geometry]
 * @property {Record<string, unknown>|null} [properties]
 * @property {number} [distance]
 * @property {number} [score]
 */

/**
 * @typedef {object} Answer
 * @property {Result[]} [results]
 * @property {string} [next]
 * @property {number} [count]
 * @property {number} [sum]
 * @property {number|null} [min]
 * @property {number|null} [max]
 * @property {number|null} [mean]
 * @property {{shards_total: number, shards_queried: number, pages_read: number, shards_asked?: string[]}} stats
 */

/**
 * What a query puts on the map.
 * @typedef {object} Marks
 * @property {number[]} [point]
 * @property {number} [radius]
 * @property {Rect} [rect]
 */

/**
 * What a tool is given.
 * @typedef {object} Bench
 * @property {import("./space.js").Space} space
 * @property {() => number[]} point The place that the user last picked.
 * @property {() => Result[]} sample Objects that the map has at hand.
 * @property {() => void} changed Runs the query again.
 */

/**
 * One kind of query, with the controls that shape it.
 * @typedef {object} Tool
 * @property {string} hint
 * @property {HTMLElement} controls
 * @property {() => {kind: string, body: object}} query
 * @property {(results: Result[]) => Marks} marks
 * @property {(results: Result[]) => void} [show]
 * @property {(rect: Rect) => void} [select] If present, a drag on the map calls it and does not pan.
 */

export {};
