import { machine, type } from "node:os";
import { expect, test } from "vitest";
import { parseConfig } from "../../../services/host/config.js";
import type { DispatcherConfig } from "../../../services/host/config-schema.js";
import { dispatcherSettingsOf } from "../../../services/host/dispatcher-settings.js";
import { DEFAULT_TARIFF } from "../../../services/scheduler/policy/pricing.js";

const SITE = `role: site
name: east
url: https://east.example:8443/wsrf/services
security:
  cert: hostcert.pem
  key: /keys/hostkey.pem
nodes:
  - name: big
    processors: 32
    memory: 0.5TB
    properties: [gpu]
  - { name: n, count: 2, processors: 4, memory: 8192 }
`;

test("a site's defaults, paths, units and numbered nodes", () => {
  expect(parseConfig(SITE, "/etc/gridslot")).toMatchObject({
    url: "https://east.example:8443",
    stateDir: "/etc/gridslot/state",
    security: { cert: "/etc/gridslot/hostcert.pem", key: "/keys/hostkey.pem", administrators: [], dispatchers: [] },
    jobs: { defaultWallTime: 3_600_000, killGrace: 5000, allowRoot: false },
    nodes: [
      { name: "big", processors: 32, memory: 524_288, properties: ["gpu"] },
      { name: "n1", processors: 4, memory: 8192, properties: [] },
      { name: "n2", processors: 4, memory: 8192, properties: [] },
    ],
  });
});

test.each([
  ["easy", { policy: "easy" }],
  ["maui/site.cfg", { policy: "/etc/maui/site.cfg" }],
  ["fifo.mjs", { policy: undefined, policyModule: "/etc/fifo.mjs" }],
])("the policy %s", (policy, meaning) => {
  expect(parseConfig(`${SITE}policy: ${policy}`, "/etc")).toMatchObject(meaning);
});

test.each([
  ["processors: 32", "procesors: 32", "line 9: there is no setting nodes.0.procesors"],
  ["processors: 32", "processors: 0", /^line 9: nodes.0.processors: .*>0/],
  ["0.5TB", "lots", 'line 10: nodes.0.memory: "lots" is not an amount of memory'],
  ["  key: /keys/hostkey.pem\n", "", "line 4: security.key is missing"],
  ["name: big", "name: n2", "line 7: nodes: the name n2 is used twice"],
  ["name: east", "name: far east", "line 2: name: use letters, digits"],
  ["https://east", "http://east", "line 3: url: write it like https://host:8443"],
  ["role: site", "role: cluster", "line 1: a configuration needs role: site or role: dispatcher"],
  ["nodes:", "jobs: { killGrace: 5 }\nnodes:", 'line 7: jobs.killGrace: "5" is not a duration'],
  ["nodes:", "name: west\nnodes:", "line 7: Map keys must be unique"],
  ["nodes:", 'queues: [{ name: q, hosts: ["("] }]\nnodes:', "line 7: queues.0.hosts.0: Invalid regular expression"],
  ["nodes:", "queues: [{ name: q }, { name: q }]\nnodes:", "line 7: queues: the name q is used twice"],
  ["nodes:", "speed: 0\nnodes:", /^line 7: speed: .*>0/],
  ["nodes:", "prices:\n  idle: -1\nnodes:", /^line 8: prices.idle: .*>=0/],
  ["nodes:", "prices:\n  resources:\n    cpu: 1\nnodes:", "line 9: there is no setting prices.resources.cpu"],
  ["nodes:", "prices:\n  priority:\n  - [5, 1]\n  - [5, 2]\nnodes:", "line 10: prices.priority.1: each point needs"],
  ["nodes:", "prices:\n  priority:\n  - [5, 2]\n  - [6, 1]\nnodes:", "line 10: prices.priority.1: each point needs"],
  ["nodes:", "prices: { priority: [0, 1] }\nnodes:", "line 7: prices.priority.0: write a point like [1000, 10]"],
  ["nodes:", "attributes: { os: [a] }\nnodes:", "line 7: attributes.os: write a word or a number"],
  ["nodes:", "registerWith: [host]\nnodes:", "line 7: registerWith.0: write it like https://host:8443"],
  [SITE, "", "line 1: a configuration needs role"],
])("%j written as %j is refused with its line", (right, wrong, message) => {
  expect(() => parseConfig(SITE.replace(right, wrong), "/")).toThrow(message);
});

const ON_SLURM = SITE.replace(/nodes:[^]*/, "engine: slurm\nslurm:\n  sharedDir: /shared\n  conf: slurm.conf\n");

test("a site on Slurm has defaults, and its scratch folder where the nodes see it", () => {
  expect(parseConfig(ON_SLURM, "/etc")).toMatchObject({
    slurm: { conf: "/etc/slurm.conf", pollInterval: 5000, startDelay: 10_000, overrun: 60_000 },
    jobs: { scratchDir: "/shared/scratch" },
  });
});

test.each([
  [`${ON_SLURM}nodes: [{ name: n, processors: 1, memory: 1 }]`, "line 11: nodes: remove it, since with engine: slurm"],
  [`${ON_SLURM}policy: easy`, "line 11: policy: remove it"],
  [`${ON_SLURM}queues: [{ name: q }]`, "line 11: queues: remove it"],
  [`${ON_SLURM}pools: { matlab: 1 }`, "line 11: pools: remove it"],
  [`${ON_SLURM}torque: {}`, "line 11: torque: remove it"],
  [`${ON_SLURM}jobs: { allowFork: true }`, "line 11: jobs.allowFork: remove it"],
  [ON_SLURM.replace(/\nslurm:[^]*/, ""), "slurm.sharedDir is missing"],
  [ON_SLURM.replace("engine: slurm\n", ""), "line 7: slurm: it needs engine: slurm"],
  [`${SITE}engine: pbs`, "line 13: engine: write embedded or slurm"],
])("what an engine would ignore or miss is refused (%#)", (text, message) => {
  expect(() => parseConfig(text, "/")).toThrow(message);
});

test("a site's offer has defaults, and what is written goes over them", () => {
  const arch = machine().toLowerCase();
  expect(parseConfig(SITE, "/")).toMatchObject({
    ...{ speed: 1, prices: DEFAULT_TARIFF, forecast: { timeToLive: 60_000 }, registerWith: [] },
    attributes: { os: type().toLowerCase(), arch },
  });
  expect(
    parseConfig(`${SITE}attributes: { OS: plan9, rack: 7 }\nprices: { resources: { gpu: 4 } }`, "/"),
  ).toMatchObject({
    attributes: { os: "plan9", arch, rack: "7" },
    prices: { ...DEFAULT_TARIFF, resources: { ...DEFAULT_TARIFF.resources, gpu: 4 } },
  });
});

const SITES = `sites:
  - name: old
    url: https://old.example:8443
    plain: { processors: 8, users: [/O=Lab] }
`;
const DISPATCHER = `role: dispatcher
name: hub
url: https://hub.example
security: { cert: c, key: k }
${SITES}`;
const settingsIn = (text: string) => dispatcherSettingsOf(parseConfig(text, "/") as DispatcherConfig);

test("a dispatcher's defaults", () => {
  const plain = { processors: 8, users: ["/O=Lab"], factory: "Fork", attributes: {}, speed: 1, trialTimeout: 120_000 };
  expect(settingsIn(DISPATCHER)).toEqual({
    ...{ name: "hub", sites: [{ name: "old", url: "https://old.example:8443", plain }] },
    ...{ deliveryTime: 2000, lostAfter: 600_000, maxReplans: 3, requireBudget: false },
  });
});

test("a dispatcher needs no sites if some may register", () => {
  const text = DISPATCHER.replace(SITES, "budgets: { required: true }").replace("key: k", "key: k, sites: [/CN=a]");
  expect(settingsIn(text)).toMatchObject({ sites: [], requireBudget: true });
});

test.each([
  [SITES, "", "line 1: a dispatcher needs at least one entry in sites, or in security.sites"],
  ["key: k", "key: k, sites: [east]", "line 4: security.sites.0: write a subject like"],
  ["processors: 8, ", "", "line 8: sites.0.plain.processors is missing"],
  ["[/O=Lab]", "[]", "line 8: sites.0.plain.users: name the subjects"],
  ["sites:", "planning:\n  deliveryTime: 0s\nsites:", "line 6: planning.deliveryTime: it must be longer than 0s"],
  ["sites:", "prices: {}\nsites:", "line 5: there is no setting prices"],
])("at a dispatcher, %j written as %j is refused with its line", (right, wrong, message) => {
  expect(() => settingsIn(DISPATCHER.replace(right, wrong))).toThrow(message);
});
