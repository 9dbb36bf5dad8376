// Joins one collection's map to its tools, and runs their queries.

import { showAnswer, showRefusal } from "./answer.js";
import { query, routeOf, urlOf } from "./api.js";
import { button, field, html, part } from "./dom.js";
import { curl } from "./format.js";
import { Plot } from "./map/plot.js";
import { centreOf } from "./shapes.js";
import { token } from "./token.js";
import { nearestTool } from "./tools/nearest.js";
import { rangeTool } from "./tools/range.js";
import { skylineTool } from "./tools/skyline.js";
import { topTool } from "./tools/top.js";

/** @typedef {import("./types.js").Shard} Shard */

const makers = { Nearest: nearestTool, Range: rangeTool, "Top-k": topTool, Skyline: skylineTool };

/**
 * Returns a point amid the most crowded shard, where a first query finds something.
 * @param {import("./space.js").Space} space
 */
function firstPoint(space) {
  const crowding = (/** @type {Shard} */ { mbr, objects }) => (mbr ? objects / (space.distance(mbr.min, centreOf(mbr)) || Infinity) : -1);
  const crowded = space.shards.reduce((a, b) => (crowding(b) > crowding(a) ? b : a));
  return centreOf(crowded.mbr || space.extent()).map(x => Number(x.toPrecision(6)));
}

function readFilter() {
  const text = part("input", "filter").value.trim();
  try {
    return text ? { filter: JSON.parse(text) } : {};
  } catch (error) {
    throw new Error('The filter is not JSON. Write it like {"country": "FR", "population": {"gte": 1000}}.');
  }
}

export class Workbench {
  /** @param {import("./space.js").Space} space */
  constructor(space) {
    this.space = space;
    this.point = firstPoint(space);
    this.running = this.wanted = this.closed = false;
    /** @type {Plot} */
    this.plot = new Plot(space, {
      pick: xy => this.setPoint(space.move(this.point, xy)),
      selects: () => Boolean(this.tool.select),
      select: rect => this.tool.select && this.tool.select(rect),
      turned: () => this.run(),
    });
    this.pointInput = html("input", { id: "point", spellcheck: "false", title: space.dimensions.join(", "), value: this.point.join(", ") });
    this.pointInput.onchange = () => {
      const point = this.pointInput.value.trim().split(/[\s,]+/).map(Number);
      this.setPoint(point.length === this.point.length && point.every(Number.isFinite) ? point : this.point);
    };
    part("input", "filter").value = "";
    part("input", "filter").onchange = () => this.run();

    const bench = { space, point: () => this.point, sample: () => this.plot.survey.objects, changed: () => this.run() };
    this.tools = Object.values(makers).map(make => make(bench));
    /** @type {import("./types.js").Tool} */
    this.tool = this.tools[0];
    this.tabs = Object.keys(makers).map((name, i) => button(name, () => this.choose(i)));
    part("nav", "tools").replaceChildren(...this.tabs);
    this.choose(0);
  }

  close() {
    this.closed = true;
    this.plot.close();
  }

  /** @param {number} index */
  choose(index) {
    this.tool = this.tools[index];
    this.tabs.forEach((tab, i) => tab.setAttribute("aria-pressed", String(i === index)));
    part("p", "hint").textContent = this.tool.hint;
    part("div", "controls").replaceChildren(this.tool.controls, this.tool.select ? "" : field("Point", this.pointInput));
    this.run();
  }

  /** @param {number[]} point */
  setPoint(point) {
    this.point = point;
    this.pointInput.value = point.join(", ");
    this.run();
  }

  /**
   * Takes in a new listing, and draws again if objects have come, gone or been divided.
   * @param {Shard[]} shards
   */
  update(shards) {
    const digest = (/** @type {Shard[]} */ list) => JSON.stringify(list.map(shard => [shard.id, shard.objects, shard.mbr]));
    if (digest(shards) === digest(this.space.shards)) {
      this.space.shards = shards; // for their leaders
    } else if (!this.plot.survey.busy) { // or a long load would let no survey end
      const wasEmpty = this.space.shards.every(shard => !shard.mbr);
      this.space.shards = shards;
      this.plot.refresh();
      if (wasEmpty) {
        this.plot.showAll();
      }
      this.run();
    }
  }

  /** Runs the tool's query. One is under way at a time, so a drag asks as often as the cluster answers. */
  async run() {
    this.wanted = true;
    if (this.running || this.closed) {
      return;
    }
    this.running = true;
    part("div", "answer").setAttribute("aria-busy", "true");
    await Promise.resolve(); // so that changes made together are asked together
    while (this.wanted && !this.closed) {
      this.wanted = false;
      await this.ask();
    }
    this.running = false;
    part("div", "answer").setAttribute("aria-busy", "false");
  }

  async ask() {
    const { tool, space, plot } = this;
    const current = () => tool === this.tool && !this.closed;
    const draw = (/** @type {import("./types.js").Result[]} */ results, /** @type {string[]} */ asked) => {
      plot.show({ results, asked, marks: tool.marks(results), result: null, shard: "" });
      if (tool.show) {
        tool.show(results);
      }
    };
    try {
      const { kind, body: own } = tool.query(), body = { ...own, ...readFilter(), explain: true }, began = performance.now();
      const answer = await query(space.name, kind, body);
      if (current()) {
        const command = curl(urlOf(routeOf(space.name, kind)), body, Boolean(token()));
        showAnswer(space, answer, performance.now() - began, command, change => plot.show(change));
        draw(answer.results || [], answer.stats.shards_asked || []);
      }
    } catch (error) {
      if (current()) {
        showRefusal(/** @type {Error} */ (error).message);
        draw([], []);
      }
    }
  }
}
