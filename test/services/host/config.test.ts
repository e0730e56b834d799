import { expect, test } from "vitest";
import { parseConfig } from "../../../services/host/config.js";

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
  [SITE, "", "line 1: a configuration needs role"],
])("%j written as %j is refused with its line", (right, wrong, message) => {
  expect(() => parseConfig(SITE.replace(right, wrong), "/")).toThrow(message);
});
