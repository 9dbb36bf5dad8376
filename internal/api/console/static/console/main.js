// Keeps the page in step with the cluster, and with the collection that the URL's fragment names.

import { listCollections, listNodes, listShards, urlOf } from "./api.js";
import { showCluster } from "./cluster.js";
import { html, part } from "./dom.js";
import { count } from "./format.js";
import { Space } from "./space.js";
import { Workbench } from "./workbench.js";

const pollMilliseconds = 2000;
const chooser = part("select", "collection");

/** @type {Workbench|null} */
let bench = null;
/** The definition of the collection on the bench. */
let opened = "";
/** @type {import("./types.js").Shard[]} */
let shards = [];
/** @type {Map<() => Promise<void>, string>} */
const troubles = new Map();

/** @param {string[]} names @param {string} chosen */
function offer(names, chosen) {
  if (names.join() !== [...chooser.options].map(option => option.value).join()) {
    chooser.replaceChildren(...names.map(name => html("option", {}, name)));
  }
  if (chooser.value !== chosen) {
    chooser.value = chosen;
  }
  chooser.hidden = part("section", "map").hidden = part("aside", "panel").hidden = names.length === 0;
  part("section", "welcome").hidden = names.length > 0;
}

async function followCollection() {
  const fragment = location.hash, collections = await listCollections();
  const collection = collections.find(c => `#${c.name}` === fragment) || collections.find(c => bench && c.name === bench.space.name) || collections[0];
  const listing = collection ? await listShards(collection.name) : [];
  if (fragment !== location.hash) { // the user has chosen another meanwhile
    return;
  }
  shards = listing;
  offer(collections.map(c => c.name), collection ? collection.name : "");
  const definition = collection ? JSON.stringify({ ...collection, objects: 0, replicas: 0 }) : "";
  if (bench && definition === opened) {
    bench.update(shards);
  } else {
    if (bench) {
      bench.close();
    }
    bench = collection ? new Workbench(new Space(collection, shards)) : null;
    opened = definition;
  }
  const facts = collection ? [count(collection.objects, "object"), count(shards.length, "shard"), collection.space, collection.index] : [];
  part("p", "facts").textContent = facts.join(" · ");
}

async function followNodes() {
  showCluster(await listNodes(), shards, shard => bench && bench.plot.show({ shard }));
}

/**
 * Runs a step, and shows its failure until it next succeeds.
 * @param {() => Promise<void>} step
 */
async function attempt(step) {
  await step().then(() => troubles.delete(step), error => troubles.set(step, error.message));
  part("p", "trouble").hidden = troubles.size === 0;
  part("p", "trouble").textContent = [...new Set(troubles.values())].join(" ");
}

/**
 * Each step has its own loop, since the nodes matter most when a collection does not answer.
 * @param {() => Promise<void>} step
 */
async function poll(step) {
  if (!document.hidden) {
    await attempt(step);
  }
  setTimeout(() => poll(step), pollMilliseconds);
}

const show = () => attempt(followCollection).then(() => attempt(followNodes));

part("pre", "first-import").textContent = `orthant import --url ${urlOf(".").replace(/\/$/, "")} places places.csv`;
chooser.onchange = () => (location.hash = chooser.value);
window.onhashchange = show;
show();
setTimeout(() => [followCollection, followNodes].forEach(poll), pollMilliseconds);
