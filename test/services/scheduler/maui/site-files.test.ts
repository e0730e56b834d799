import { readdirSync, readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { parseMauiConfig } from "../../../../services/scheduler/maui/parse.js";
import { DEFAULT, MAUI_DEFAULTS } from "../../../../services/scheduler/policy/settings.js";
import { DAY, SECOND } from "../../../../wsdl/model/time.js";
import { decodeText } from "../../../../wsdl/text/decode.js";
import { hasSharedData, sharedData } from "../../../support/shared.js";
import { limit, matching } from "./read.js";

const load = (file: string) => parseMauiConfig(decodeText(readFileSync(sharedData("maui", file))));

describe.skipIf(!hasSharedData)("the files of real sites", () => {
  test("all load, and the only unknown name is one that Maui does not know either", () => {
    const files = readdirSync(sharedData("maui")).filter((file) => file.endsWith(".cfg"));
    const unknown = files.flatMap((file) => load(file).ignored).filter(({ reason }) => reason.startsWith("unknown"));
    expect(unknown).toEqual([{ line: 13, parameter: "XFACTOR", reason: "unknown; did you mean XFACTORWEIGHT?" }]);
  });

  test("a stock file", () => {
    const { settings, ignored } = load("bcm-csg.cfg");
    expect(settings).toEqual({ ...MAUI_DEFAULTS, passInterval: 30 * SECOND });
    expect(ignored.map(({ line }) => line)).toEqual([3, 5, 9, 13, 20, 21, 26, 27, 28, 52]);
  });

  test("a case study of the manual", () => {
    const { priority, credentials } = load("doc-case3.cfg").settings;
    expect(priority).toMatchObject({
      service: { queueTime: { weight: 0 }, expansionFactor: { weight: 0 } },
      resources: { weight: -10, processors: { weight: 128 }, memory: { weight: 1 } },
    });
    expect([...credentials.qos]).toEqual([[DEFAULT, { neverProtected: true }]]);
  });

  test("a site with class priorities and fairshare by account", () => {
    const { settings } = load("it4i-simulation.cfg");
    expect(settings).toMatchObject({
      priority: {
        direct: { weight: 864_000, class: { weight: 1000 } },
        fairshare: { weight: 8_640_000, account: { weight: 1 }, user: { weight: 0 } },
        resources: { weight: 0 },
        target: { weight: 0 },
      },
      fairshare: { metric: "dedicatedProcessors", interval: 7 * DAY, depth: 1, decay: 0.5 },
      backfill: { algorithm: "firstFit", depth: 3 },
      protectionDepth: 1,
      passInterval: 5 * SECOND,
    });
    const { account, class: classes } = settings.credentials;
    expect(account.get(DEFAULT)).toEqual({ fairshare: { kind: "target", percent: 100 } });
    expect(classes.size).toBe(7);
    expect(classes.get("qfree")).toEqual({ priority: -1024, limits: { nodes: limit(752) } });
    expect(classes.get("qexp")).toEqual({
      priority: 150,
      limits: { nodes: limit(32) },
      limitsPerUser: new Map([[DEFAULT, { nodes: limit(8) }]]),
    });
  });

  test("a site with nodes for each class", () => {
    const { settings } = load("unsw-gauss.cfg");
    expect(settings).toMatchObject({
      priority: {
        service: { expansionFactor: { weight: 1000 } },
        fairshare: { weight: 50, user: { weight: 1 }, group: { weight: 1 } },
      },
      fairshare: { metric: "dedicatedEquivalents", interval: DAY, depth: 14, decay: 0.9 },
      standingReservations: [
        { name: "core4-2216", schedule: { period: "always" }, access: { class: ["core4-2216"] } },
        { name: "core64-6272", schedule: { period: "always" }, access: { class: ["core64-6272"] } },
      ],
    });
    const nodes = ["compute-1-0", "compute-1-2", "compute-1-12", "compute-2-6", "compute-2-7"];
    expect(settings.standingReservations.map(({ hosts }) => matching(hosts, nodes))).toEqual([
      ["compute-1-0", "compute-1-12"],
      ["compute-2-6"],
    ]);
    expect(settings.credentials.class.get("core64-6272")).toEqual({
      limitsPerUser: new Map([["user3", { processors: limit(192) }]]),
    });
  });
});
