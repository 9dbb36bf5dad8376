// Calls the router's public API.

import { askForToken, token } from "./token.js";

/** @typedef {import("./types.js").Answer} Answer */

/**
 * Returns the URL of a route. It is relative to the page, which a proxy may serve under a prefix.
 * @param {string} route
 */
export function urlOf(route) {
  return new URL(route, document.baseURI).href;
}

/** @param {string} collection @param {string} action */
export function routeOf(collection, action) {
  return `v1/collections/${encodeURIComponent(collection)}/${action}`;
}

/**
 * Reads JSON. A property that is too long an integer for a number stays text, where the browser allows.
 * @param {string} text
 */
function parse(text) {
  if (!/:-?\d{16,}[,}]/.test(text)) {
    return JSON.parse(text);
  }
  return JSON.parse(text, (name, value, { source = "" } = {}) => {
    const computed = ["distance", "score", "sum", "min", "max", "mean"].includes(name) || /^\d+$/.test(name);
    return !computed && /^-?\d{16,}$/.test(source) ? source : value;
  });
}

/**
 * Gets a route, or posts a body to it. A refusal throws an error with the router's own words.
 * @param {string} route @param {object} [body] @param {AbortSignal} [signal]
 */
async function call(route, body, signal) {
  for (;;) {
    const sent = token();
    const headers = new Headers(body && { "Content-Type": "application/json" });
    if (sent) {
      headers.set("Authorization", `Bearer ${sent}`);
    }
    const response = await fetch(urlOf(route), { method: body ? "POST" : "GET", headers, body: JSON.stringify(body), signal })
      .catch(() => Promise.reject(new Error("The router does not answer.")));
    const text = await response.text();
    if (response.ok) {
      return parse(text);
    }
    if (response.status !== 401) {
      const fromRouter = response.headers.get("Content-Type") === "application/problem+json";
      throw new Error(fromRouter ? JSON.parse(text).detail : `The request failed with status ${response.status}.`);
    }
    if (sent === token()) {
      await askForToken(sent ? "The router refused that token." : "A read token is enough. It is kept until this tab closes.");
    }
  }
}

/** @returns {Promise<import("./types.js").Collection[]>} */
export async function listCollections() {
  return (await call("v1/collections")).collections;
}

/** @returns {Promise<import("./types.js").ClusterNode[]>} */
export async function listNodes() {
  return (await call("v1/cluster")).nodes;
}

/** @param {string} collection @returns {Promise<import("./types.js").Shard[]>} */
export async function listShards(collection) {
  return (await call(routeOf(collection, "shards"))).shards;
}

/** @param {string} collection @param {string} kind @param {object} body @param {AbortSignal} [signal] @returns {Promise<Answer>} */
export function query(collection, kind, body, signal) {
  return call(routeOf(collection, kind), body, signal);
}

/** @param {string} collection @param {object[]} queries @param {AbortSignal} [signal] @returns {Promise<Answer[]>} */
export async function batch(collection, queries, signal) {
  return (await call(routeOf(collection, "batch"), { queries }, signal)).answers;
}
