import fc from "fast-check";
import { expect, test } from "vitest";
import { PRESETS } from "../../../services/scheduler/policy/presets.js";
import { Refusal } from "../../../wsdl/model/errors.js";
import { holdsResources } from "../../../wsdl/model/reservation.js";
import { MINUTE } from "../../../wsdl/model/time.js";
import { at, siteWith } from "./test-site.js";

const [NODES, PROCESSORS] = [3, 2];
const minutes = fc.integer({ min: 1, max: 40 });
const pick = fc.nat(20);
const policy = fc.constantFrom(
  ...Object.values(PRESETS),
  "BACKFILLPOLICY BESTFIT\nRESERVATIONDEPTH 2\nUSERCFG[user1] MAXJOB=2,3",
  "RESERVATIONPOLICY NEVER\nSRCFG[a] HOSTLIST=n1 STARTTIME=13:00:00 ENDTIME=14:00:00 USERLIST=user2",
);
const action = fc.oneof(
  fc.record({ kind: fc.constant("submit"), count: fc.integer({ min: 1, max: NODES * PROCESSORS }), minutes }),
  fc.record({
    kind: fc.constant("reserve"),
    nodes: fc.integer({ min: 1, max: NODES }),
    lead: minutes,
    minutes,
    early: fc.boolean(),
  }),
  fc.record({ kind: fc.constant("move"), pick, lead: minutes }),
  fc.record({ kind: fc.constantFrom("exit", "cancel", "restart"), pick }),
  fc.record({ kind: fc.constant("pass"), minutes }),
);

test("whatever users do and whatever the policy, no processor is used twice, every job ends, and every promised start is kept", async () => {
  let promisesKept = 0;
  const property = fc.asyncProperty(
    fc.array(action, { minLength: 10, maxLength: 30 }),
    policy,
    async (actions, chosen) => {
      const site = await siteWith({ nodes: NODES, processors: PROCESSORS, killGrace: "5s", policy: chosen });
      const [jobs, reservations]: [string[], string[]] = [[], []];
      let elapsed = 0;
      for (const [index, step] of actions.entries()) {
        const name = `${index}`;
        try {
          if (step.kind === "submit")
            await site.submit(name, step.count, `${step.minutes}m`, { executable: "stubborn" });
          else if (step.kind === "reserve") {
            const terms = { duration: step.minutes * MINUTE, latestStart: at("9d"), singleUse: true };
            const reservationId = await site.reserve(
              `R${name}`,
              step.nodes,
              `${elapsed + step.lead}m`,
              undefined,
              terms,
            );
            await site.submit(name, step.nodes * PROCESSORS, undefined, { reservationId, earlyStart: step.early });
            reservations.push(name);
          } else if (step.kind === "pass") await site.goTo(`${(elapsed += step.minutes)}m`);
          else if (step.kind === "restart") await site.restart(async () => {});
          else if (step.kind === "move" && reservations.length > 0) {
            const changes = { start: at(`${elapsed + step.lead}m`) };
            await site.command(`R${reservations[step.pick % reservations.length]}`, { kind: "modify", changes });
          } else if (jobs.length > 0) {
            const job = jobs[step.pick % jobs.length]!;
            if (step.kind === "cancel") await site.backend.jobs.cancel(site.key(job));
            else if (site.run(job)) await site.exit(job);
          }
        } catch (error) {
          if (!(error instanceof Refusal) || step.kind !== "move") throw error;
        }
        if (step.kind === "submit" || step.kind === "reserve") jobs.push(name);
      }
      await site.goTo("30d");

      const runs = jobs
        .filter((name) => site.run(name))
        .map((name) => ({ ...site.job(name), ...site.run(name).launch }));
      for (const { startedAt } of runs) {
        const busy = runs.filter((run) => run.startedAt! <= startedAt! && startedAt! < run.endedAt!);
        const slots = busy.flatMap(({ processes }) => processes.map((variables) => variables.GRIDSLOT_NODE));
        for (const node of new Set(slots))
          expect(slots.filter((it) => it === node).length).toBeLessThanOrEqual(PROCESSORS);
      }
      for (const name of reservations.filter((it) => site.job(it).failure?.kind !== "cancelled")) {
        const [job, reservation] = [site.job(name), site.reservation(`R${name}`)];
        if (job.description.earlyStart) expect(job.startedAt).toBeLessThanOrEqual(reservation.start!);
        else expect(job.startedAt).toBe(reservation.start);
        promisesKept += 1;
      }
      expect(jobs.filter((name) => site.job(name).endedAt === undefined)).toEqual([]);
      expect(site.backend.reservations.all().filter(({ state }) => holdsResources(state))).toEqual([]);
      expect(site.log.lines.filter(({ level }) => level === "error")).toEqual([]);
    },
  );
  await fc.assert(property, { seed: 2, numRuns: 100 });
  expect(promisesKept).toBeGreaterThan(200);
});
