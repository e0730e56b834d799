import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { parseMauiConfig } from "../../../services/scheduler/maui/parse.js";
import { iterate } from "../../../services/scheduler/policy/iteration.js";
import { PRESETS } from "../../../services/scheduler/policy/presets.js";
import { DEFAULT_TARIFF } from "../../../services/scheduler/policy/pricing.js";
import { Rules } from "../../../services/scheduler/policy/rules.js";
import type { PolicySettings } from "../../../services/scheduler/policy/settings.js";
import { audit } from "../../../services/simulator/grid/audit.js";
import { compareBrokers, lookahead } from "../../../services/simulator/grid/comparison.js";
import { figuresOf, startOf } from "../../../services/simulator/grid/figures.js";
import { workloadOf, type GlobalJob, type GridSite } from "../../../services/simulator/grid/workload.js";
import { replay } from "../../../services/simulator/replay.js";
import { parseTrace } from "../../../services/simulator/swf.js";
import { DAY, SECOND } from "../../../wsdl/model/time.js";
import { swf } from "../../support/traces.js";

type Row = [submit: number, run: number, width: number, estimate: number];

const traceOf = (rows: Row[]) => parseTrace(Buffer.from(swf("", ...rows.map((row) => [1, ...row] as [1, ...Row]))), 99);
const jobsOf = (rows: Row[]) => (rows.length === 0 ? [] : traceOf(rows).jobs);
const globals = (rows: Row[], more: Partial<GlobalJob> = {}) =>
  jobsOf(rows).map((job) => ({ ...job, payment: 0, maySplit: true, ...more }));

function site(name: string, rows: Row[], more: Partial<GridSite> = {}, settings: PolicySettings = PRESETS.easy) {
  const regime = { rules: new Rules(settings), policy: iterate };
  return { name, processors: 4, speed: 1, prices: DEFAULT_TARIFF, jobs: jobsOf(rows), ...regime, ...more };
}

const TIMING = { deliveryTime: 2 * SECOND, forecastGap: SECOND };

function run(sites: GridSite[], global: GlobalJob[], timing = TIMING) {
  const { fates, counts } = lookahead({ sites, global }, timing, 1);
  const seconds = (time?: number) => time && time / SECOND;
  const starts = fates
    .filter(({ isGlobal }) => isGlobal)
    .map((fate) => [fate.told.firstCommitted, fate.told.lastCommitted, startOf(fate)].map(seconds));
  return { fates, counts, starts };
}

describe("a global job's first commitment, its last, and its start", () => {
  const endsEarly: Row = [0, 100, 4, 1000];

  test("at one site it starts early", () => {
    expect(run([site("a", [endsEarly])], globals([[10, 50, 4, 50]])).starts).toEqual([[1000, 1000, 100]]);
  });

  test("it moves to a site that has become free", () => {
    const sites = [site("a", [[0, 500, 4, 500]]), site("b", [endsEarly])];
    expect(run(sites, globals([[10, 50, 4, 50]])).starts).toEqual([[500, 102, 100]]);
  });

  test("split, it moves up as a whole, and starts exactly then", () => {
    const sites = [site("a", [endsEarly]), site("b", [[0, 200, 4, 900]])];
    expect(run(sites, globals([[10, 50, 8, 50]])).starts).toEqual([[1000, 202, 202]]);
  });

  test("a site refuses what an old forecast showed as free, and the job is planned again", () => {
    const global = globals([
      [0, 5, 1, 5],
      [20, 50, 4, 50],
    ]);
    const { starts, counts } = run([site("a", [[10, 500, 4, 500]])], global, { ...TIMING, forecastGap: 60 * SECOND });
    expect([starts[1], counts?.refusals]).toEqual([[510, 510, 510], 1]);
  });

  test("a site refuses a price that has risen beyond the payment", () => {
    const local: Row[] = [
      [0, 500, 3, 500],
      [10, 500, 4, 500],
    ];
    const global = globals([
      [0, 1, 1, 1],
      [20, 50, 4, 50],
    ]);
    const { starts, counts } = run([site("a", local)], global, { ...TIMING, forecastGap: 60 * SECOND });
    expect([starts[1], counts?.refusals]).toEqual([[1000, 1000, 1000], 1]);
  });

  test("its parts run at the slowest site's speed", () => {
    const { fates } = run([site("a", [], { speed: 4 }), site("b", [], { speed: 2 })], globals([[0, 60, 8, 100]]));
    expect(fates[0]?.parts.map(({ outcome }) => outcome.job.runTime / SECOND)).toEqual([30, 30]);
  });

  test("one that can pay for nothing is not run", () => {
    const dear = site("a", [], { prices: { ...DEFAULT_TARIFF, idle: 1 } });
    expect(run([dear], globals([[0, 1, 1, 1]])).starts).toEqual([[undefined, undefined, undefined]]);
  });
});

test("a promise that cannot be kept shows as a late start", () => {
  const overruns = jobsOf([[0, 100, 4, 100]]).map((job) => ({ ...job, runTime: 130 * SECOND }));
  const { fates } = run([site("a", [], { jobs: overruns }), site("b", [])], globals([[10, 50, 8, 50]]));
  expect(figuresOf(fates, () => true, 8).promises.lastCommitted).toMatchObject({ late: 1, maxLateSeconds: 30 });
});

test("the audit finds processors that are used twice, and parts that start apart", () => {
  const { fates } = run([site("a", [[0, 100, 4, 100]]), site("b", [])], globals([[10, 50, 8, 50]]));
  for (const message of ["did not start together", "8 of a site's 4 processors"]) {
    fates[1]!.parts.find(({ outcome }) => outcome.start === 100 * SECOND)!.outcome.start = 99 * SECOND;
    expect(() => audit(fates)).toThrow(message);
  }
});

test("a seeded share of a span leaves the local streams, and pays by its rates", () => {
  const hourly = Array.from({ length: 480 }, (_, hour): Row => [500 + hour * 3600, 60, 1 + (hour % 2), 3600]);
  const rules = { share: 0.25, seed: 1, rates: [0, 3], coallocateFrom: 2 };
  const make = (seed: number) => workloadOf([site("a", hourly)], { ...rules, seed }, { skip: DAY, length: 10 * DAY });
  const { sites, global } = make(1);
  const hours = [...sites[0]!.jobs, ...global].map(({ submittedAt }) => submittedAt / (3600 * SECOND));
  expect(hours.sort((a, b) => a - b)).toEqual([...Array(240).keys()]);
  expect(Math.abs(global.length - 60)).toBeLessThan(20);
  expect(new Set(global.map(({ width, payment, maySplit }) => `${width} ${payment} ${maySplit}`))).toEqual(
    new Set(["1 0 false", "1 3 false", "2 0 true", "2 6 true"]),
  );
  expect(make(1).global).toEqual(global);
  expect(make(2).global).not.toEqual(global);
});

describe("on random grids", () => {
  const int = (min: number, max: number) => fc.integer({ min, max });
  const rows = (widest: number) =>
    fc.array(
      fc
        .tuple(int(0, 30), int(1, 9), int(1, widest), int(0, 9))
        .map(([submit, length, width, spare]): Row => [submit * 600, length * 600, width, (length + spare) * 600]),
      { maxLength: 12, size: "max" },
    );
  const limited = parseMauiConfig("USERCFG[DEFAULT] MAXJOB=2\n").settings;
  const fenced = parseMauiConfig(
    "SRCFG[day] TASKCOUNT=2 STARTTIME=2:00:00 ENDTIME=4:00:00 PERIOD=DAY USERLIST=nobody\n",
  ).settings;
  const settings = fc.constantFrom<PolicySettings>(...Object.values(PRESETS), limited, fenced);
  const siteNamed = (name: string) =>
    fc.tuple(rows(4), fc.constantFrom(1, 1.5), settings).map(([own, speed, it]) => site(name, own, { speed }, it));
  const sites = fc.tuple(siteNamed("a"), siteNamed("b"));

  test("lookahead runs every job, within capacity, and no committed one starts late", () => {
    const property = fc.property(sites, rows(8), int(0, 9), int(1, 900), (all, own, payment, gap) => {
      const timing = { ...TIMING, forecastGap: gap * SECOND, coefficients: [1] };
      const [ours] = compareBrokers({ sites: all, global: globals(own, { payment }) }, timing).runs;
      expect([ours?.global.notRun, ours?.local.notRun]).toEqual([0, 0]);
      expect([ours?.promises.firstCommitted?.late ?? 0, ours?.promises.lastCommitted?.late ?? 0]).toEqual([0, 0]);
    });
    fc.assert(property, { seed: 1, numRuns: Number(process.env.RUNS ?? 40) });
  });

  test("with no global job, each site does what it does alone", () => {
    const property = fc.property(sites, (all) => {
      const starts = new Map(run(all, []).fates.map((fate) => [fate.job, startOf(fate)]));
      for (const it of all) {
        const alone = replay({ ...traceOf([[0, 1, 1, 1]]), ...it }, it);
        expect(it.jobs.map((job) => starts.get(job))).toEqual(alone.map(({ start }) => start));
      }
    });
    fc.assert(property, { seed: 1, numRuns: 40 });
  });
});
