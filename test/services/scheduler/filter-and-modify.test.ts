import { describe, expect, test } from "vitest";
import { HOUR } from "../../../wsdl/model/time.js";
import { refusal } from "./agent/agent-site.js";
import { siteWith, user1 } from "./test-site.js";

const nodes = [{}, { processors: 2, memory: 8192, gpus: 1, properties: ["ib", "ssd"] }];

describe("a filter", () => {
  test.each(["(name=n2)", "(hostname=N2)", "(processors>=2)", "(memory>=8GB)", "(gpus=1)", "(property=ssd)"])(
    "%s keeps a job to its nodes",
    async (own) => {
      const site = await siteWith({ nodes, offer: { speed: 2, attributes: { OS: "linux", Name: "other" } } });
      await site.submit("A", 1, "1h", { filter: `(&${own}(site=site1)(speed>=2)(os=linux))` });
      expect(site.job("A").nodes).toEqual(["n2"]);
    },
  );

  test("holds after a restart, and under a policy module", async () => {
    const site = await siteWith({
      nodes,
      module: ({ queue, plan }) => queue.flatMap((job) => plan.start(job, ["n1", "n2"]) ?? []),
    });
    await site.submit("A", 2, "1h", { filter: "(name=n2)" });
    await site.submit("B", 1, "1h", { filter: "(name=n2)", payment: 100, coallocate: true });
    await site.restart(async () => {});
    expect(site.starts()).toEqual({ A: "0s", B: "1h" });
    expect(site.log.lines.filter(({ level }) => level !== "audit")).toEqual([]);
  });

  test("holds in a reservation, and in one that is sized by its job", async () => {
    const site = await siteWith({ nodes });
    const reservationId = await site.reserve("R", 2, "0s", "1h", { coallocate: true });
    await site.submit("A", 1, "10m", { reservationId, filter: "(gpus>=1)" });
    await site.reserve("S", undefined, "2h", "3h", { job: { filter: "(gpus>=1)" } });
    expect([site.job("A").nodes, site.reservation("S").nodes]).toEqual([["n2"], ["n2"]]);
    await expect(site.submit("B", 3, "10m", { reservationId, filter: "(gpus>=1)" })).rejects.toEqual(
      refusal("impossible", /R1.site1 \(within the filter "\(gpus>=1\)"\) has 2 processors, not 3/),
    );
  });

  test("is named when it leaves too little", async () => {
    const site = await siteWith({ nodes });
    await expect(site.submit("A", 1, "1h", { filter: "(arch=vax)" })).rejects.toEqual(
      refusal("impossible", /site1 \(within the filter "\(arch=vax\)"\) has 0 processors, not 1/),
    );
  });
});

describe("modify", () => {
  test("changes what it names of a waiting job, as submitting it so would", async () => {
    const site = await siteWith({ nodes });
    await site.submit("A", 2, "1h", { filter: "(name=n2)" });
    await site.submit("B", 2, "1h", { filter: "(name=n2)" });
    const modify = (name: string, changes: object) =>
      site.backend.jobs.modify(site.key(name), changes, user1).finally(site.settle);

    await expect(modify("A", { count: 1 })).rejects.toEqual(refusal("invalid", /only a waiting job/));
    await expect(modify("B", { count: 3 })).rejects.toEqual(refusal("impossible", /filter/));
    await modify("B", { count: 1, wallTime: undefined, payment: 5 });
    expect(site.job("B")).toMatchObject({ state: "Pending", description: { count: 1, wallTime: HOUR, payment: 5 } });
    await modify("B", { filter: "" });
    expect(site.job("B").nodes).toEqual(["n1"]);
  });

  test("leaves the shape of a job from qsub to qalter", async () => {
    const site = await siteWith({ nodes });
    await site.backend.batch.submit(
      { user: user1, account: "user1", group: "staff" },
      {
        description: { wallTime: HOUR },
        batch: { resources: { walltime: "01:00:00", nice: "5" } },
        script: { content: "", arguments: [], variables: {}, umask: 0o22 },
        held: true,
        keepFor: 0,
      },
    );
    const { key } = site.backend.jobs.all()[0]!;
    await expect(site.backend.jobs.modify(key, { count: 2 }, user1)).rejects.toEqual(refusal("invalid", /qalter/));
    await site.backend.jobs.modify(key, { wallTime: 2 * HOUR }, user1);
    const { wallTime, batch } = site.backend.parts.ledger.jobs.get(key)!;
    expect([wallTime, batch?.resources]).toEqual([2 * HOUR, { nice: "5" }]);
  });
});
