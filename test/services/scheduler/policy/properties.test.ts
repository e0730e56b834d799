import fc from "fast-check";
import { expect, test } from "vitest";
import { parseMauiConfig } from "../../../../services/scheduler/maui/parse.js";
import { iterate } from "../../../../services/scheduler/policy/iteration.js";
import type { Policy } from "../../../../services/scheduler/policy/policy.js";
import { PRESETS } from "../../../../services/scheduler/policy/presets.js";
import { Rules } from "../../../../services/scheduler/policy/rules.js";
import type { PolicySettings } from "../../../../services/scheduler/policy/settings.js";
import { replay, type Outcome } from "../../../../services/simulator/replay.js";
import { MINUTE } from "../../../../wsdl/model/time.js";

const PROCESSORS = 8;
const between = (min: number, max: number) => fc.integer({ min, max });

const trace = fc
  .array(fc.tuple(between(0, 8), between(1, PROCESSORS), between(1, 40), between(1, 40), between(1, 3)), {
    minLength: 15,
    maxLength: 40,
  })
  .map((rows) => {
    let submittedAt = 0;
    const jobs = rows.map(([gap, width, a, b, user], index) => ({
      ...{
        id: `${index}`,
        submittedAt: (submittedAt += gap * MINUTE),
        width,
        user: `u${user}`,
        group: "g",
        queue: "q",
      },
      ...{ wallTime: Math.max(a, b) * MINUTE, runTime: a * MINUTE, cpuTime: a * MINUTE },
    }));
    return { processors: PROCESSORS, origin: 0, jobs, dropped: {}, cutToEstimate: 0, lacksEstimates: false };
  });

const BACKFILLS = [
  "FIRSTFIT",
  "BESTFIT",
  "BESTFIT\nBACKFILLMETRIC SECONDS",
  "FIRSTFIT\nBACKFILLWINDOWORDER LONGEST",
  "NONE",
];
const backfill = fc.constantFrom(...BACKFILLS).map((text) => `BACKFILLPOLICY ${text}`);
const priority = fc.constantFrom(
  "",
  "XFACTORWEIGHT 50",
  "PROCWEIGHT 20\nBYPASSWEIGHT 9",
  "FSPOLICY DEDICATEDPS\nFSUSERWEIGHT 5\nUSERCFG[u1] FSTARGET=80",
);
const softAndHard = (most: number) =>
  fc.tuple(between(1, most), between(1, most)).map((pair) => pair.sort((a, b) => a - b));
const limits = fc.record({
  jobs: softAndHard(4),
  size: softAndHard(PROCESSORS),
  by: fc.constantFrom("MAXPROC", "MAXNODE"),
});
const limitLines = ({ jobs, size, by }: { jobs: number[]; size: number[]; by: string }) =>
  `USERCFG[DEFAULT] ${by}=${size}\nGROUPCFG[g] MAXJOB=${jobs}`;
const settingsOf = (...lines: string[]) => parseMauiConfig(lines.join("\n")).settings;

/** What runs at each start, by the outcomes alone. */
function moments(outcomes: Outcome[]) {
  const runs = outcomes.filter(({ start }) => start !== undefined);
  return runs.map((run) =>
    runs.filter(({ start, job }) => start! <= run.start! && run.start! < start! + job.runTime).map(({ job }) => job),
  );
}
const widthOf = (jobs: { width: number }[]) => jobs.reduce((sum, { width }) => sum + width, 0);

test("no processor is booked twice, no hard limit is passed, and every job that the limits allow runs", () => {
  const protection = fc.constantFrom(
    "RESERVATIONPOLICY NEVER",
    "RESERVATIONDEPTH 3",
    "RESERVATIONDEPTH 99\nRESERVATIONPOLICY HIGHEST",
    "",
  );
  const property = fc.property(trace, backfill, priority, protection, limits, (load, ...parts) => {
    const { jobs, size } = parts[3];
    const rules = new Rules(settingsOf(parts[0], parts[1], parts[2], limitLines(parts[3])));
    const outcomes = replay(load, {
      rules,
      policy: iterate,
      leadOf: ({ id }) => (id.endsWith("3") ? 10 * MINUTE : undefined),
    });
    for (const running of moments(outcomes)) {
      expect(widthOf(running)).toBeLessThanOrEqual(PROCESSORS);
      expect(running.length).toBeLessThanOrEqual(jobs[1]!);
      for (const { user } of running)
        expect(widthOf(running.filter((job) => job.user === user))).toBeLessThanOrEqual(size[1]!);
    }
    expect(
      outcomes.filter(({ start, readyAt, job }) => (start === undefined) !== job.width > size[1]! || start! < readyAt),
    ).toEqual([]);
  });
  fc.assert(property, { seed: 3, numRuns: 400 });
});

/** Replays, and gives the first start that each job was protected for, beside its real one. */
function promisesUnder(
  settings: PolicySettings,
  load: Parameters<typeof replay>[0],
  counts: (id: string, queue: readonly { id: string }[]) => boolean,
) {
  const promised = new Map<string, number>();
  const policy: Policy = (snapshot, now) => {
    const decisions = iterate(snapshot, now);
    const waiting = snapshot.queue.filter((job) => !decisions.starts.some((it) => it.job === job));
    for (const [id, { start }] of decisions.memory.protections) {
      if (counts(id, waiting)) promised.set(id, Math.min(start, promised.get(id) ?? Infinity));
    }
    return decisions;
  };
  const outcomes = replay(load, { rules: new Rules(settings), policy });
  return outcomes.flatMap(({ job, start }) =>
    promised.has(job.id) ? { id: job.id, start: start!, promised: promised.get(job.id)! } : [],
  );
}

test("backfill never moves the top job's protected start later", () => {
  let checked = 0;
  const property = fc.property(trace, backfill, between(1, 3), fc.option(limits), (load, algorithm, depth, limit) => {
    const settings = settingsOf(algorithm, `RESERVATIONDEPTH ${depth}`, limit ? limitLines(limit) : "");
    // Only for the oldest job: any other may rightly be moved by one that is ahead of it.
    const promises = promisesUnder(settings, load, (id, [oldest]) => id === oldest?.id);
    checked += promises.length;
    expect(promises.filter(({ start, promised }) => start > promised)).toEqual([]);
  });
  fc.assert(property, { seed: 4, numRuns: 400 });
  expect(checked).toBeGreaterThan(1000);
});

test("where protection is kept, nothing moves any protected start later", () => {
  let checked = 0;
  const kept = fc
    .tuple(backfill, priority, between(1, 5), limits)
    .map(([algorithm, order, depth, limit]) =>
      settingsOf(algorithm, order, `RESERVATIONDEPTH ${depth}\nRESERVATIONPOLICY HIGHEST`, limitLines(limit)),
    );
  const property = fc.property(trace, fc.oneof(fc.constant(PRESETS.conservative), kept), (load, settings) => {
    const promises = promisesUnder(settings, load, () => true);
    checked += promises.length;
    expect(promises.filter(({ start, promised }) => start > promised)).toEqual([]);
  });
  fc.assert(property, { seed: 5, numRuns: 300 });
  expect(checked).toBeGreaterThan(1000);
});
