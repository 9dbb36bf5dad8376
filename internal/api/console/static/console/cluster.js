// Shows the nodes, and which of them hold and lead each shard of the collection on the map.

import { html, part } from "./dom.js";
import { count } from "./format.js";

let shown = "";

/**
 * Says what is wrong with a node, or returns "".
 * @param {import("./types.js").ClusterNode} node
 */
function troubleOf(node) {
  return [
    node.disk_stalled && "disk stalled",
    node.disk_full && "disk full",
    node.damaged_replicas && count(node.damaged_replicas, "damaged replica"),
    node.halted_replicas && count(node.halted_replicas, "halted replica"),
    node.not_ready && `not ready: ${node.not_ready}`,
  ].filter(Boolean).join(" · ");
}

/** @param {import("./types.js").ClusterNode[]} nodes @param {import("./types.js").Shard[]} shards @param {(shard: string) => void} point */
export function showCluster(nodes, shards, point) {
  const state = JSON.stringify([nodes, shards.map(shard => [shard.id, shard.leader, shard.replicas])]);
  if (state === shown) {
    return;
  }
  shown = state;
  const cards = nodes.map(node => {
    const cells = shards.map(({ id, leader, replicas }) => {
      const role = leader === node.id ? "leader" : replicas.includes(node.id) ? "follower" : "absent";
      const cell = html("i", { class: role, title: `shard ${id}: ${role}` });
      cell.onpointerenter = () => point(id);
      cell.onpointerleave = () => point("");
      return cell;
    });
    const trouble = troubleOf(node);
    return html("article", { class: node.state },
      html("div", { class: "row" }, html("b", {}, node.id), html("span", {}, [node.state, node.zone].filter(Boolean).join(" · ")),
        html("span", {}, `${count(node.replicas, "replica")}, leads ${node.leaders}`)),
      html("div", { class: "strip" }, ...cells),
      ...trouble ? [html("p", { class: "unwell" }, trouble)] : []);
  });
  part("section", "cluster").hidden = cards.length === 0;
  part("section", "cluster").replaceChildren(...cards);
}
