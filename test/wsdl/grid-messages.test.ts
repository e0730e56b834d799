import fc from "fast-check";
import { expect, test } from "vitest";
import type { Codec } from "../../wsdl/codec/codec.js";
import { record } from "../../wsdl/codec/record.js";
import { GT40 } from "../../wsdl/dialect.js";
import { listBudgets, setBudget } from "../../wsdl/messages/budget-operations.js";
import { getForecast } from "../../wsdl/messages/forecast-operations.js";
import { estimate, modifyJob } from "../../wsdl/messages/job-operations.js";
import { describeAccess, holdPart } from "../../wsdl/messages/part-operations.js";
import { PLAN_PROPERTIES, planIn, planProperties } from "../../wsdl/messages/plan-properties.js";
import { listSites, registerSite } from "../../wsdl/messages/site-operations.js";
import { DISPATCH_STATES } from "../../wsdl/model/job.js";
import { parseXml } from "../../wsdl/xml/parse.js";
import { serializeXml } from "../../wsdl/xml/serialize.js";

const written = <T>(codec: Codec<T>, value: T) =>
  serializeXml(codec.write({ namespace: "urn:gridslot:grid", name: "m" }, value, GT40));
const roundTrip = <T>(codec: Codec<T>, value: T) => codec.read(parseXml(written(codec, value)));

const some = <T>(item: fc.Arbitrary<T>) => fc.array(item, { maxLength: 3 });
const maybe = <T>(item: fc.Arbitrary<T>) => fc.option(item, { nil: undefined });
const word = fc.stringMatching(/^[a-z][\w.-]{0,5}$/);
const phrase = fc.stringMatching(/^[a-z/(][ -~]{0,12}[a-z)]$/);
const count = fc.integer({ min: 1, max: 100_000 });
const length = fc.integer({ min: 1, max: 1e12 });
const time = fc.integer({ min: 0, max: 4e12 });
const price = fc.double({ min: 0, noNaN: true, noDefaultInfinity: true });
const credits = fc.integer({ min: 0, max: 999_999_999_999 }).map((thousandths) => thousandths / 1000);
const period = fc.oneof(fc.constant("month"), length);
const interval = { start: time, end: time };

const forecast = fc.record({
  ...{ site: word, incarnation: phrase, version: phrase, madeAt: time, timeToLive: length, speed: price },
  nodes: some(fc.record({ name: word, processors: count, memory: count, properties: some(word) })),
  slots: some(
    fc.record({
      node: word,
      ...interval,
      processors: count,
      memory: price,
      price: maybe(price),
      partId: maybe(phrase),
    }),
  ),
  idlePrice: price,
  backlog: maybe(fc.record({ ...interval, price })),
  closures: some(fc.record({ name: phrase, nodes: some(word), start: maybe(time), end: maybe(time) })),
  pools: fc.dictionary(word, count, { maxKeys: 2 }),
  poolUses: some(fc.record({ ...interval, pool: word, units: count })),
});

const order = fc.record({
  ...{ partId: phrase, start: time, ranks: maybe(fc.record({ first: fc.nat(9), total: count })) },
  description: fc.record({ executable: word, wallTime: length, payment: maybe(credits), filter: maybe(phrase) }),
  hosts: maybe(some(word)),
  booking: maybe(
    fc.record({
      ...{ duration: length, maxCost: price, commitTimeout: length, replaces: maybe(phrase) },
      shares: some(fc.record({ node: word, processors: count })),
    }),
  ),
});

const access = fc.record({
  ...{ wallTime: length, duration: length, memory: price, mostProcessors: count },
  ...{ hosts: maybe(some(word)), admittedTo: some(phrase) },
  ...{ longestWallTime: maybe(length), nodeSizes: maybe(some(count)) },
});

const changes = fc.record({
  ...{ payment: maybe(credits), count: maybe(count), hostCount: maybe(count), wallTime: maybe(length) },
  ...{ maxMemory: maybe(count), nodeProperties: maybe(some(word)), coallocate: maybe(fc.boolean()) },
  filter: maybe(fc.oneof(phrase, fc.constant(""))),
});

const site = fc.record({
  ...{ name: word, url: phrase, problem: maybe(phrase), forecastAt: maybe(time), processors: maybe(count) },
  kind: fc.constantFrom("configured", "registered", "plain"),
});

const budget = fc.record({
  ...{ name: phrase, amount: credits, period, members: some(phrase) },
  ...{ spent: price, held: price, available: price, periodEnd: time },
});

test.each<[string, Codec<unknown>, fc.Arbitrary<unknown>]>([
  ["a forecast", getForecast.output, forecast],
  ["an order", holdPart.input, order],
  ["a held part", holdPart.output, fc.record({ jobKey: word, reservationKey: maybe(word), cost: price })],
  ["a user's access, where no hosts are not all hosts,", describeAccess.output, access],
  ["a change of a job, where empty is not left out,", modifyJob.input, changes],
  ["a list of sites", listSites.output, some(site)],
  ["a list of budgets", listBudgets.output, some(budget)],
  ["a list of estimates", estimate.output, some(fc.record({ site: phrase, start: time, cost: maybe(price) }))],
  [
    "a change of a budget",
    setBudget.input,
    fc.record({ name: phrase, amount: maybe(credits), period: maybe(period), members: maybe(some(phrase)) }),
  ],
])("%s is read back exactly", (_, codec, values) => {
  for (const value of fc.sample(values, { seed: 1, numRuns: 60 })) expect(roundTrip(codec, value)).toEqual(value);
});

test("a plan is read back exactly from its flat properties, and no plan as none", () => {
  const plans = fc.record({
    ...{ state: fc.constantFrom(...DISPATCH_STATES), committed: fc.boolean(), start: maybe(time), cost: maybe(price) },
    parts: some(
      fc.record({ site: word, processors: count, nodes: some(word), siteJobId: maybe(word), startedAt: maybe(time) }),
    ),
  });
  for (const plan of [undefined, ...fc.sample(plans, { seed: 1, numRuns: 60 })])
    expect(planIn(roundTrip(record(PLAN_PROPERTIES), planProperties(plan)))).toEqual(plan);
});

test("a slot is one empty element", () => {
  const slots = [{ node: "n1", start: 0, end: 1500, processors: 2, memory: 0, price: 0.1 + 0.2 }];
  expect(written(getForecast.output, { ...fc.sample(forecast, { seed: 1, numRuns: 1 })[0]!, slots })).toContain(
    '<slot node="n1" start="1970-01-01T00:00:00Z" end="1970-01-01T00:00:01.500Z" processors="2" memory="0" price="0.30000000000000004"/>',
  );
});

const ORDER = "<partId>p</partId><job/><startTime>2030-01-01T00:00:00Z</startTime>";

test.each<[string, Codec<unknown>, string]>([
  [`${ORDER}<ranks first="0"/>`, holdPart.input, "<ranks> lacks its total attribute"],
  [`${ORDER}<ranks first="x" total="1"/>`, holdPart.input, "<ranks first> must be a whole number from 0"],
  ["<name>a b</name><url>https://a</url>", registerSite.input, "<name> must be letters, digits"],
  ["<name>a</name><url>http://a</url>", registerSite.input, "<url> must be a URL like https://host:8443"],
  ["<name>a</name><amount>-1</amount>", setBudget.input, "<amount> must be an amount of credits"],
  ["<name>a</name><period>year</period>", setBudget.input, "<period> must be month, or a number of seconds"],
  ["<payment>0.0001</payment>", modifyJob.input, "at most three decimals"],
])("%s is refused", (content, codec, cause) => {
  expect(() => codec.read(parseXml(`<m>${content}</m>`))).toThrow(cause);
});
