// Shows an answer: which shards it took, its results, and the command that asks the same.

import { button, html, part } from "./dom.js";
import { count, length, short } from "./format.js";
import { nameOf } from "./shapes.js";

/** @typedef {import("./types.js").Answer} Answer */
/** @typedef {(change: Partial<import("./map/overlay.js").Scene>) => void} Point Lights something up on the map. */

const maxListed = 100;

/** @param {import("./space.js").Space} space @param {Answer} answer @param {number} milliseconds @param {Point} point */
function costOf(space, { stats }, milliseconds, point) {
  const asked = new Set(stats.shards_asked);
  const strip = space.shards.map(shard => {
    const fate = asked.has(shard.id) ? "asked" : "pruned";
    const cell = html("i", { class: fate, "data-shard": shard.id, title: `${shard.id}: ${count(shard.objects, "object")}, ${fate}` });
    cell.onpointerenter = () => point({ shard: shard.id });
    cell.onpointerleave = () => point({ shard: "" });
    return cell;
  });
  const figure = (/** @type {string} */ value, /** @type {string} */ label) => html("div", {}, html("b", {}, value), label);
  return html("div", { class: "cost" },
    html("div", { class: "figures" },
      figure(`${asked.size} of ${stats.shards_total}`, "shards asked"), figure(short(Math.max(stats.shards_total - asked.size, 0)), "pruned"),
      figure(short(stats.pages_read), "pages read"), figure(`${Math.round(milliseconds)} ms`, "round trip")),
    html("div", { class: "strip" }, ...strip));
}

/** @param {import("./space.js").Space} space @param {Answer} answer @param {Point} point */
function resultsOf(space, answer, point) {
  const { results, next } = answer;
  if (!results) {
    const totals = Object.entries(answer).filter(([, value]) => typeof value === "number");
    return [html("ul", {}, ...totals.map(([name, value]) => html("li", {}, html("b", {}, name), html("span"), html("data", {}, String(value)))))];
  }
  const items = results.slice(0, maxListed).map(result => {
    const { id, distance, score, properties } = result, name = nameOf(result);
    const entries = Object.entries(properties || {}).map(([key, value]) => [key, typeof value === "string" ? value : JSON.stringify(value)]);
    const rank = distance !== undefined ? (space.geo ? length : short)(distance) : score !== undefined ? short(score) : "";
    const details = entries.map(([, value]) => value).filter(value => value !== name).join(" · ") || (result.point || []).join(", ");
    const item = html("li", { "data-id": id, title: [["id", id], ...entries].map(entry => entry.join(": ")).join("\n") },
      html("b", {}, name), html("span", {}, details), html("data", {}, rank));
    item.onpointerenter = () => point({ result });
    item.onpointerleave = () => point({ result: null });
    return item;
  });
  const heading = results.length === 0 ? "Nothing matches" : `${next ? "The first " : ""}${count(results.length, "result")}`;
  return [html("h2", {}, heading, results.length > maxListed ? `, ${maxListed} listed` : ""), html("ol", {}, ...items)];
}

/** @param {string} command */
function commandOf(command) {
  const text = html("pre", { id: "curl" }, command);
  const copy = button("Copy", async () => {
    /** @type {Selection} */ (getSelection()).selectAllChildren(text); // all that can be done on a page without TLS, which has no clipboard
    if (navigator.clipboard) {
      await navigator.clipboard.writeText(command);
      copy.textContent = "Copied";
    }
  });
  return [html("h2", {}, "The same with curl", copy), text];
}

/** @param {import("./space.js").Space} space @param {Answer} answer @param {number} milliseconds @param {string} command @param {Point} point */
export function showAnswer(space, answer, milliseconds, command, point) {
  part("div", "answer").replaceChildren(costOf(space, answer, milliseconds, point), ...resultsOf(space, answer, point), ...commandOf(command));
}

/** @param {string} message */
export function showRefusal(message) {
  part("div", "answer").replaceChildren(html("p", { class: "refusal", role: "alert" }, message));
}
