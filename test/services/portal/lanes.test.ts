import fc from "fast-check";
import { expect, test } from "vitest";
import { completed } from "../../../services/planning/occupancies.js";
import { layOut, type Laid } from "../../../services/portal/view/lanes.js";
import type { Occupancy } from "../../../wsdl/model/overview.js";

const siteOf = (name: string) => ({
  name,
  idlePrice: 0,
  nodes: ["n1", "n2"].map((node) => ({ name: node, processors: 4 })),
});
const sites = [siteOf("a"), siteOf("b")];
const holder = (key: string) => ({ key, id: key, owner: key, account: key });

/** `where` is like `a n1 2, b n2 4`. */
function occupancy(kind: Occupancy["kind"], start: number, end: number, where: string, more = {}): Occupancy {
  const places = where.split(", ").map((it) => it.split(" "));
  return {
    kind,
    start,
    end,
    places: places.map(([site = "", node = "", n]) => ({ site, node, processors: Number(n) })),
    ...more,
  };
}
const lanesOf = (...occupancies: Occupancy[]) =>
  layOut({ sites, occupancies }).laid.map(({ kind, lanes }) => `${kind} ${lanes.map((it) => it.join("-")).join(" ")}`);

test("neighbouring nodes make one box, and a split job has one at each site", () => {
  expect(lanesOf(occupancy("running", 1, 9, "a n1 4, a n2 4, b n1 2"))).toEqual(["running 0-8 8-10"]);
});

test("a job in a reservation is drawn over it, in its lanes", () => {
  expect(
    lanesOf(
      occupancy("running", 5, 7, "a n1 1", { within: "R" }),
      occupancy("reservation", 5, 9, "a n1 2", { holder: holder("R") }),
      occupancy("running", 1, 6, "a n1 2"),
    ),
  ).toEqual(["reservation 2-4", "running 0-2", "running 2-3"]);
});

test("a tentative job that buys out a forecast one covers that, and not one that runs", () => {
  expect(
    lanesOf(
      occupancy("running", 1, 9, "a n1 2"),
      occupancy("forecast", 2, 9, "a n1 2"),
      occupancy("tentative", 3, 5, "a n1 2"),
    ),
  ).toEqual(["forecast 2-4", "tentative 2-4", "running 0-2"]);
});

test("what fits a node never overlaps in the picture, and has all of its processors", () => {
  const wish = fc.record({
    start: fc.nat(30),
    length: fc.integer({ min: 1, max: 12 }),
    size: fc.integer({ min: 1, max: 4 }),
    isForecast: fc.boolean(),
  });
  const cellsOf = ({ start, end, lanes }: Laid) =>
    lanes.flatMap(([first, last]) =>
      Array.from(
        { length: (last - first) * (end - start) },
        (_, n) => `${first + (n % (last - first))} ${start + Math.floor(n / (last - first))}`,
      ),
    );
  const holds = fc.property(fc.array(wish, { maxLength: 40, size: "max" }), (wishes) => {
    const used = Array<number>(50).fill(0);
    const occupancies = wishes.flatMap(({ start, length, size, isForecast }) => {
      if (used.slice(start, start + length).some((it) => it + size > 4)) return [];
      for (let time = start; time < start + length; time++) used[time]! += size;
      return occupancy(isForecast ? "forecast" : "committed", start, start + length, `a n2 ${size}`);
    });
    const cells = layOut({ sites, occupancies }).laid.flatMap(cellsOf);
    expect(new Set(cells).size).toBe(used.reduce((sum, it) => sum + it));
  });
  fc.assert(holds, { seed: 1 });
});

test("a reservation for which a batch system keeps a whole node is shown once, with all of that", () => {
  const slots = [{ node: "n1", start: 1000, end: 9000, processors: 4, memory: 0 }];
  const mine = (processors: number) => occupancy("reservation", 1500, 8500, `a n1 ${processors}`);
  expect(completed([mine(1)], new Map([["a", { nodes: [], closures: [], slots }]]), 0)).toEqual([mine(4)]);
});

test("a forecast prices what is known, and the rest of it is shown once, as nobody's", () => {
  const slot = (node: string, start: number, price?: number) => ({
    node,
    start,
    end: 9,
    processors: 2,
    memory: 0,
    price,
  });
  const supply = {
    nodes: siteOf("a").nodes.map((node) => ({ ...node, memory: 0, properties: [] })),
    slots: [slot("n1", 1), slot("n1", 1), slot("n2", 1), slot("n1", 5, 2), slot("n2", 5, 4)],
    closures: [{ name: "night", nodes: ["n2"], start: 20, end: 30 }],
  };
  const mine = occupancy("reservation", 1, 9, "a n1 2", { holder: holder("R") });
  const waiting = occupancy("forecast", 5, 9, "a n1 2, a n2 2", { holder: holder("J") });
  expect(completed([mine, waiting], new Map([["a", supply]]), 1)).toEqual([
    mine,
    { ...waiting, price: 3 },
    occupancy("taken", 1, 9, "a n1 2, a n2 2"),
    occupancy("closed", 20, 30, "a n2 4"),
  ]);
});
