import fc from "fast-check";
import { expect, test } from "vitest";
import type { Booking, Cluster, Request } from "../../../services/planning/resources.js";
import { Timeline } from "../../../services/planning/timeline.js";

const small = (min: number, max: number) => fc.integer({ min, max });
const properties = fc.subarray(["gpu"]);

const cluster = fc
  .array(fc.record({ processors: small(1, 4), memory: small(2, 8), properties }), { minLength: 1, maxLength: 4 })
  .map((nodes): Cluster => ({
    nodes: nodes.map((node, index) => ({ ...node, name: `n${index}` })),
    pools: { link: 3 },
  }));

const group = fc.record({
  count: small(1, 3),
  processors: fc.oneof(small(1, 2), fc.constant("all" as const)),
  memory: small(0, 3),
  properties,
  distinctNodes: fc.boolean(),
});
const request = fc.record({ groups: fc.tuple(group), pools: fc.record({ link: small(0, 2) }), duration: small(1, 6) });

/** Looks at every instant and every node, and shares no code with the timeline. */
function fitsByBruteForce(
  { nodes, pools }: Cluster,
  bookings: Booking[],
  { groups, ...wanted }: Request,
  start: number,
) {
  const instants = Array.from({ length: wanted.duration }, (_, offset) => start + offset);
  const peak = (amount: (booking: Booking) => number) =>
    Math.max(
      ...instants.map((t) => bookings.reduce((sum, it) => sum + (it.start <= t && t < it.end ? amount(it) : 0), 0)),
    );
  const { count, processors, memory, properties: needed, distinctNodes } = groups[0]!;
  let room = 0;
  for (const node of nodes.filter((it) => needed.every((property) => it.properties.includes(property)))) {
    const free = (kind: "processors" | "memory") =>
      node[kind] - peak(({ shares }) => shares.find((share) => share.node === node.name)?.[kind] ?? 0);
    const each = processors === "all" ? [node.processors, Math.max(node.memory, memory)] : [processors, memory];
    let tasks = 0;
    while ((tasks + 1) * each[0]! <= free("processors") && (tasks + 1) * each[1]! <= free("memory")) tasks++;
    room += distinctNodes ? Math.min(tasks, 1) : tasks;
  }
  return room >= count && peak((it) => it.pools.link!) + wanted.pools.link! <= pools.link!;
}

test("the earliest fit is the one that a search of every instant finds, and overbooks nothing", () => {
  const steps = fc.array(fc.record({ request, notBefore: small(0, 10), releaseOldest: fc.boolean() }), {
    minLength: 5,
  });
  const property = fc.property(cluster, steps, (site, requests) => {
    const timeline = Timeline.of(site);
    const bookings: Booking[] = [];
    for (const { request: wanted, notBefore, releaseOldest } of requests) {
      const horizon = Math.max(notBefore, ...bookings.map(({ end }) => end));
      const starts = Array.from({ length: horizon - notBefore + 1 }, (_, offset) => notBefore + offset);
      const booking = timeline.earliestFit(wanted, notBefore);
      expect(booking?.start).toBe(starts.find((start) => fitsByBruteForce(site, bookings, wanted, start)));
      if (!booking) continue;
      for (const { node, processors, memory } of booking.shares) {
        const alone = { ...site, nodes: site.nodes.filter(({ name }) => name === node) };
        const share = { ...wanted, groups: [{ ...wanted.groups[0], count: 1, processors, memory }] };
        expect(fitsByBruteForce(alone, bookings, share, booking.start)).toBe(true);
      }
      timeline.book(booking);
      bookings.push(booking);
      if (releaseOldest && bookings.length > 3) timeline.release(bookings.shift()!);
    }
  });
  fc.assert(property, { seed: 1, numRuns: 500 });
});

test("small requests fill a node that is in use before they break into a free one", () => {
  const nodes = ["n1", "n2"].map((name) => ({ name, processors: 2, memory: 0, properties: [] }));
  const timeline = Timeline.of({ nodes, pools: {} });
  const one = {
    groups: [{ count: 1, processors: 1, memory: 0, properties: [], distinctNodes: false }],
    pools: {},
    duration: 5,
  };
  timeline.book(timeline.fit(one, 0, { preferred: ["n2"] })!);
  expect(timeline.fit(one, 0)?.shares).toEqual([{ node: "n2", processors: 1, memory: 0 }]);
});

test("a fit that has failed rules out only what is as wide and as long, and only until a release", () => {
  const nodes = ["a", "b"].map((name) => ({ name, processors: 1, memory: 0, properties: [] }));
  const on = (node: string, start: number, end: number): Booking => ({
    start,
    end,
    shares: [{ node, processors: 1, memory: 0 }],
    pools: {},
  });
  const timeline = Timeline.of({ nodes, pools: {} }, [on("a", 0, 5), on("b", 5, 10)]);
  const group = { count: 1, processors: 1, memory: 0, properties: [], distinctNodes: false };
  const nodeFor = (duration: number, start = 0) =>
    timeline.fit({ groups: [group], pools: {}, duration }, start)?.shares[0].node;

  expect([nodeFor(6), nodeFor(7), nodeFor(5), nodeFor(7, 5)]).toEqual([undefined, undefined, "b", "a"]);
  timeline.release(on("a", 0, 5));
  expect(nodeFor(7)).toBe("a");
});

test("what has failed at one start never changes a later answer for that start", () => {
  const taken = fc.array(fc.record({ request, notBefore: small(0, 4) }));
  const mixed = fc.record({
    groups: fc.array(group, { minLength: 1, maxLength: 2 }),
    pools: fc.constant({}),
    duration: small(1, 6),
  });
  const property = fc.property(cluster, taken, fc.array(mixed, { minLength: 20 }), (site, earlier, requests) => {
    const timeline = Timeline.of(site);
    for (const it of earlier) {
      const booking = timeline.earliestFit(it.request, it.notBefore);
      if (booking) timeline.book(booking);
    }
    for (const wanted of requests) expect(timeline.fit(wanted, 1)).toEqual(timeline.copy().fit(wanted, 1));
  });
  fc.assert(property, { seed: 1, numRuns: 300 });
});
