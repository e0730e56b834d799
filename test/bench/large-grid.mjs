// A seeded grid of ten sites and its queue, in the planner's terms. There are five slots and five jobs for each node.
import { planGrid, planning } from "../../dist/services/dispatcher/planner/planner.js";
import { Market } from "../../dist/services/planning/market.js";
import { HOUR, MINUTE, SECOND } from "../../dist/wsdl/model/time.js";

export const [SITES, PROCESSORS, PER_NODE, DELIVERY_TIME] = [10, 8, 5, 2 * SECOND];

let seed = 1;
export const random = () => (seed = (seed * 48271) % 2147483647) / 2147483647;
export const minutes = (least, most, unit = MINUTE) =>
  Math.round(((least + random() * (most - least)) * MINUTE) / unit) * unit;

/** Each node runs a job now, and has four more forecast, which are for sale. */
function supply(nodeCount) {
  const nodes = Array.from({ length: nodeCount }, (_, index) => ({
    name: `n${index}`,
    processors: PROCESSORS,
    memory: 16_000,
    properties: [],
  }));
  const slots = nodes.flatMap(({ name: node }) => {
    let end = 0;
    return Array.from({ length: PER_NODE }, (_, index) => {
      const start = end + (index === 0 ? 0 : minutes(0, 20, SECOND));
      end = start + minutes(10, 240, SECOND);
      const price = index === 0 ? undefined : Math.ceil(random() * 20) / 10;
      return { node, start, end, processors: 2 ** Math.floor(random() * 4), memory: 0, price };
    });
  });
  return { nodes, slots, idlePrice: 0, closures: [], pools: {}, poolUses: [] };
}

/** 1 to 128 processors for up to four hours. A third pay nothing, and a tenth may be split. */
export function randomJob() {
  const [count, wallTime] = [2 ** Math.floor(random() ** 2 * 8), minutes(5, 240)];
  const payment = random() < 1 / 3 ? 0 : Math.round((1000 * random() * count * wallTime) / HOUR) / 1000;
  return { count, wallTime, payment, coallocate: random() < 0.1 && count > 1 };
}

export function largeGrid(nodeCount) {
  const sites = Array.from({ length: SITES }, (_, index) => [`site${index}`, supply(nodeCount / SITES)]);
  const queue = Array.from({ length: nodeCount * PER_NODE }, (_, index) => {
    const { count, wallTime: duration, payment, coallocate: maySplit } = randomJob();
    const terms = { duration, memory: 0, mostProcessors: count, admittedTo: [] };
    const [shape, access] = [{ kind: "processors", count }, new Map(sites.map(([site]) => [site, terms]))];
    return { id: `${index}`, submittedAt: 0, shape, pools: {}, payment, maySplit, access };
  });
  const markets = () => new Map(sites.map(([site, forecast]) => [site, new Market(forecast)]));
  const snapshot = () => ({ markets: markets(), queue, deliveryTime: DELIVERY_TIME });
  return { queue, markets, plan: () => planGrid(snapshot(), 0), planning: () => planning(snapshot(), 0) };
}
