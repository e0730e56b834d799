import fc from "fast-check";
import { expect, test } from "vitest";
import { splitWords } from "../../clients/torque/submit/words.js";
import { parseMauiConfig } from "../../services/scheduler/maui/parse.js";
import { parseTrace } from "../../services/simulator/swf.js";
import { parseNodesFile } from "../../services/torque/import/nodes-file.js";
import { parseQmgr } from "../../services/torque/import/qmgr.js";
import { SECOND } from "../../wsdl/model/time.js";
import { formatCredits, parseCredits } from "../../wsdl/text/credits.js";
import { formatPools, parsePools } from "../../wsdl/text/pools.js";
import { parseArrayRange } from "../../wsdl/torque/array-range.js";
import { formatDependencies, parseDependencies } from "../../wsdl/torque/depend.js";
import { formatJobId, parseJobId } from "../../wsdl/torque/job-id.js";
import { formatSeconds, parseSeconds } from "../../wsdl/torque/units.js";
import { prepare } from "../clients/torque/prepare.js";

// Job descriptions, XML, subjects, the grid-mapfile, signing policies, durations and times have theirs beside their other tests.

function comesBack<T>(name: string, values: fc.Arbitrary<T>, writeAndRead: (value: T) => unknown) {
  test(`${name} comes back from its text`, () => {
    const property = fc.property(values, (value) => void expect(writeAndRead(value)).toEqual(value));
    fc.assert(property, { seed: 1 });
  });
}

const count = fc.integer({ min: 1, max: 99_999 });
const name = fc.stringMatching(/^n[a-z\d_]{0,6}$/);
const word = fc.string({ unit: fc.constantFrom(..."a é'\"\\#$=,"), minLength: 1 });
const escaped = (text: string) => text.replace(/[^a]/gu, "\\$&");
const nodes = fc.uniqueArray(
  fc.record({ name, processors: count, gpus: fc.nat(8), properties: fc.uniqueArray(name, { minLength: 1 }) }),
  { minLength: 1, selector: (it) => it.name },
);

comesBack(
  "a wall time",
  fc.nat().map((it) => it * SECOND),
  (it) => parseSeconds(formatSeconds(it)),
);
comesBack(
  "a payment",
  fc.nat().map((it) => it / 1000),
  (it) => parseCredits(formatCredits(it)),
);
comesBack("a list of pools", fc.dictionary(name, count), (it) => parsePools(formatPools(it)));
comesBack("a list of words", fc.array(word), (it) => splitWords(it.map(escaped).join(" "), { comments: true }));

comesBack(
  "a job's id",
  fc.record({ number: count, index: fc.oneof(fc.nat(999), fc.constantFrom("all" as const, undefined)), site: name }),
  (it) => parseJobId(formatJobId(it, it.site)),
);

comesBack(
  "an array",
  fc.record({
    indices: fc.uniqueArray(count, { minLength: 1 }).map((it) => it.sort((a, b) => a - b)),
    slotLimit: count,
  }),
  ({ indices, slotLimit }) => parseArrayRange(`${indices.toReversed().join(",")}%${slotLimit}`),
);

comesBack(
  "a dependency",
  fc.record({
    kind: fc.constantFrom(...(["start", "ok", "notOk", "any"] as const)),
    on: fc
      .tuple(count, fc.constantFrom("", "[]", "[3]"), name)
      .map(([number, index, site]) => `${number}${index}.${site}`),
  }),
  (it) => parseDependencies(formatDependencies({ after: [it], expected: 0 })).after[0],
);

comesBack(
  "a directive's argument",
  word.map((it) => [`a${it}z`]),
  ([it = ""]) => prepare(`#PBS -F ${escaped(escaped(it))}\n`).arguments,
);

comesBack("a nodes file", nodes, (list) => {
  const lines = list.map((it) => `${it.name} np=${it.processors} gpus=${it.gpus} ${it.properties.join(" ")}`);
  return parseNodesFile(lines.join("\n")).nodes;
});

comesBack("qmgr's list of nodes", nodes, (list) => {
  const lines = list.flatMap((it) => [
    `create node ${it.name} np = ${it.processors}, gpus = ${it.gpus}`,
    ...it.properties.map((property) => `set node ${it.name} properties += ${property}`),
  ]);
  return parseQmgr(lines.join("\n")).nodes;
});

comesBack("maui.cfg's table of users", fc.dictionary(name, fc.record({ priority: count })), (users) => {
  const lines = Object.entries(users).map(([user, { priority }]) => `USERCFG[${user}] PRIORITY=${priority}`);
  return Object.fromEntries(parseMauiConfig(lines.join("\n")).settings.credentials.user);
});

comesBack("a trace", fc.array(fc.tuple(count, count, count), { minLength: 1 }), (jobs) => {
  const lines = jobs.map(
    ([width, run, user], at) => `${at} ${at} 0 ${run} 1 -1 -1 ${width} ${run} -1 1 ${user} 1 1 1 1 1 1`,
  );
  return parseTrace(Buffer.from(lines.join("\n")), 99_999).jobs.map((it) => [
    it.width,
    it.runTime / SECOND,
    Number(it.user),
  ]);
});
