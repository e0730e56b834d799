import { readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { backfillReport, nodeBackfillReport } from "../../../../clients/torque/maui/backfill-report.js";
import { fairshareReport } from "../../../../clients/torque/maui/fairshare-report.js";
import { jobReport, startReport } from "../../../../clients/torque/maui/job-report.js";
import { priorityReport } from "../../../../clients/torque/maui/priority-report.js";
import { activeReport, blockedReport, idleReport, queueReport } from "../../../../clients/torque/maui/queue-report.js";
import * as showres from "../../../../clients/torque/maui/reservation-report.js";
import { HOUR, MINUTE } from "../../../../wsdl/model/time.js";
import { parseSeconds } from "../../../../wsdl/torque/units.js";
import { hasSharedData, sharedData } from "../../../support/shared.js";
import { job, node, NOW, ranking, reservation, running, slots, text } from "./views.js";

describe("showq", () => {
  const state = {
    now: NOW,
    priorities: ranking(4, 3),
    nodes: [node("n1", { busyProcessors: 4 }), node("n2", { busyProcessors: 1 }), node("n3", { state: "down" })],
    jobs: [
      running(1, { wallTime: 30 * HOUR, used: { wallTime: HOUR / 2, cpuTime: HOUR / 4 } }),
      ...[running(2), job(3), job(4, { processors: 8 }), job(5, { state: "H", holds: "u" })],
      job(6, { state: "H", holds: "s", depend: "afterok:1.site1", comment: "it waits for job 1" }),
      ...[job(7, { comment: "over a cap" }), job(8, { state: "C" })],
    ],
  };

  test("active jobs go by their end and idle ones by priority, and the totals count others' jobs too", () => {
    expect(text(queueReport(state))).toMatchInlineSnapshot(`
      "
      ACTIVE JOBS--------------------
      JOBNAME            USERNAME      STATE  PROC   REMAINING            STARTTIME

      2                       ann    Running     2    00:30:00  Thu Sep  1 14:37:51
      1                       ann    Running     2  1:05:30:00  Thu Sep  1 14:37:51

           2 Active Jobs       5 of    8 Processors Active (62.50%)
                               2 of    2 Nodes Active      (100.00%)

      IDLE JOBS----------------------
      JOBNAME            USERNAME      STATE  PROC     WCLIMIT            QUEUETIME

      4                       ann       Idle     8     1:00:00  Thu Sep  1 14:07:51
      3                       ann       Idle     2     1:00:00  Thu Sep  1 14:07:51

      2 Idle Jobs

      BLOCKED JOBS----------------
      JOBNAME            USERNAME      STATE  PROC     WCLIMIT            QUEUETIME

      5                       ann   UserHold     2     1:00:00  Thu Sep  1 14:07:51
      6                       ann       Hold     2     1:00:00  Thu Sep  1 14:07:51
      7                       ann       Idle     2     1:00:00  Thu Sep  1 14:07:51

      Total Jobs: 7   Active Jobs: 2   Idle Jobs: 2   Blocked Jobs: 3
      "
    `);
  });

  test("-r, -i and -b", () => {
    expect(text(activeReport(state))).toMatchInlineSnapshot(`
      "
                 JobName  S Par  Effic  XFactor  Q      User    Group    MHost Procs   Remaining            StartTime

                       2  R   - ------      1.5 DE       ann    staff       n1     2    00:30:00  Thu Sep  1 14:37:51
                       1  R   -  25.00      1.0 DE       ann    staff       n1     2  1:05:30:00  Thu Sep  1 14:37:51

        2 Jobs       5 of     8 Processors Active (62.50%)
      "
    `);
    expect(text(idleReport(state, new Set(["4.site1"])))).toMatchInlineSnapshot(`
      "
                 JobName    Priority  XFactor  Q      User    Group  Procs     WCLimit     Class      SystemQueueTime

                       4*        100      2.0 DE       ann    staff      8     1:00:00     batch  Thu Sep  1 14:07:51
                       3          99      2.0 DE       ann    staff      2     1:00:00     batch  Thu Sep  1 14:07:51

      Jobs: 2  Total Backlog:  10.00 ProcHours  (1.25 Hours)
      "
    `);
    expect(text(blockedReport(state))).toMatchInlineSnapshot(`
      "
                 JobName      User Reason

                       5       ann UserHold
                       6       ann it waits for job 1
                       7       ann over a cap
      "
    `);
  });

  test("a site with no node up divides by nothing", () => {
    const dark = { ...state, nodes: [node("n1", { state: "down" })] };
    expect(text([...queueReport(dark), ...idleReport(dark, new Set())])).not.toMatch(/NaN|Infinity/);
  });
});

describe("showres", () => {
  const jobs = [job(1), job(2), running(3, { slots: [slots("n10", 1), slots("n2", 1)] })];
  const claims = [
    ...showres.jobClaims(jobs, [{ id: "1.site1", start: NOW + HOUR / 2, end: NOW + 2 * HOUR }]),
    ...[reservation(), reservation({ name: "always", start: undefined, end: undefined })].map(showres.reservationClaim),
  ];

  test("running jobs, protected starts and reservations, in all and by node", () => {
    expect(text(showres.claimReport(claims, NOW))).toMatchInlineSnapshot(`
      "
      ReservationID       Type S       Start         End    Duration    N/P    StartTime

      3                    Job R   -00:30:00    00:30:00     1:00:00    2/2    Thu Sep  1 14:37:51
      1                    Job I    00:30:00     1:30:00     1:00:00    1/2    Thu Sep  1 15:37:51
      R3.site1            User -     1:00:00     3:00:00     2:00:00    1/4    Thu Sep  1 16:07:51
      always              User -   -INFINITY    INFINITY    INFINITY    1/4    -

      4 reservations located
      "
    `);
    expect(text(showres.nodeReport(claims, NOW))).toMatchInlineSnapshot(`
      "
      reservations on Thu Sep  1 15:07:51

                  NodeName       Type      ReservationID   JobState Task       Start    Duration            StartTime

                        n1       User             always        N/A    4   -INFINITY    INFINITY                    -
                        n1       User           R3.site1        N/A    4     1:00:00     2:00:00  Thu Sep  1 16:07:51
                        n2        Job                  3    Running    1   -00:30:00     1:00:00  Thu Sep  1 14:37:51
                       n10        Job                  3    Running    1   -00:30:00     1:00:00  Thu Sep  1 14:37:51

      3 nodes reserved
      "
    `);
  });

  test.skipIf(!hasSharedData)("the example in Maui's manual comes out to the column", () => {
    const sample = readFileSync(sharedData("torque/showres.txt"), "utf8").trimEnd().split("\n");
    const offset = (span: string) => (span.startsWith("-") ? -parseSeconds(span.slice(1)) : parseSeconds(span));
    const inSample = sample.slice(2, -2).map((line): showres.Claim => {
      const [id, , state, start, end, , nodes, processors] = line.split(/[ /]+/);
      return {
        ...{ id: id!, jobState: state === "R" ? "Running" : "Idle", shares: [] },
        ...{ start: NOW + offset(start!), end: NOW + offset(end!) },
        ...{ nodeCount: Number(nodes), processors: Number(processors) },
      };
    });
    expect(showres.claimReport(inSample, NOW)).toEqual(sample);
  });
});

describe("showstart and checkjob", () => {
  const waiting = job(3, {
    ...{ project: "sky", resources: { nodes: "1:ppn=2" }, eligibleAt: NOW - MINUTE },
    ...{ expectedStart: NOW + HOUR, comment: "2 processors are not free" },
  });
  const context = { now: NOW, priorities: ranking(3) };

  test("a waiting job has its start and its reason", () => {
    expect(text(startReport(waiting, NOW))).toMatchInlineSnapshot(`
      "
      job 3 requires 2 procs for 1:00:00
      Earliest start in          1:00:00 on Thu Sep  1 16:07:51
      Earliest completion in     2:00:00 on Thu Sep  1 17:07:51
      "
    `);
    expect(text(jobReport(waiting, { ...context, protectedStart: NOW + HOUR }))).toMatchInlineSnapshot(`
      "
      checking job 3

      Name: work
      State: Idle
      Creds:  user:ann  group:staff  account:sky  class:batch  qos:DEFAULT
      WallTime: 00:00:00 of 1:00:00
      SubmitTime: Thu Sep  1 14:07:51
        (Time Queued  Total: 1:00:00  Eligible: 00:01:00)

      Total Tasks: 2
      Resources: nodes=1:ppn=2
      StartCount: 0

      StartPriority: 100
      Reservation '3' (1:00:00 -> 2:00:00  Duration: 1:00:00)
      Expected Start: in 1:00:00 on Thu Sep  1 16:07:51
      job cannot start now: 2 processors are not free

      "
    `);
  });

  test("no start is made up", () => {
    expect(() => startReport(job(1, { state: "H", holds: "u" }), NOW)).toThrow("job 1.site1: it has a hold (User)");
    expect(() => startReport(running(1, { state: "C" }), NOW)).toThrow("has already ended");
  });

  test("a job that has started shows its nodes, and then its status", () => {
    expect(startReport(running(1), NOW)[1]).toContain("-00:30:00 on Thu Sep  1 14:37:51");
    expect(jobReport(running(1), context)).toContain("[n1:2]");
    expect(jobReport(running(1, { state: "C", exitStatus: 0 }), context)).toContain("Completion Code: 0");
  });
});

describe("showbf", () => {
  const view = {
    credentials: { user: "ann", group: "staff" },
    nodes: [
      { name: "n1", memory: 512, windows: [{ processors: 4, duration: HOUR }, { processors: 1 }] },
      { name: "n2", memory: 1024, windows: [{ processors: 2, duration: 2 * HOUR }] },
    ],
  };

  test("the windows of all nodes add up", () => {
    expect(text(backfillReport(view, {}, NOW))).toMatchInlineSnapshot(`
      "
      backfill window (user: 'ann' group: 'staff' partition: ALL) Thu Sep  1 15:07:51

        6 procs available for     1:00:00
        3 procs available for     2:00:00
        1 proc available with no timelimit
      "
    `);
    expect(text(nodeBackfillReport(view, { processors: 2 }, NOW))).toMatchInlineSnapshot(`
      "
      backfill window (user: 'ann' group: 'staff' partition: ALL) Thu Sep  1 15:07:51

                  HostName Procs   Memory Time Available

                        n1     4      512        1:00:00
                        n2     2     1024        2:00:00
      "
    `);
  });

  test.each([
    [{ processors: 4 }, ["6"]],
    [{ nodes: 2 }, ["6", "3"]],
    [{ duration: 2 * HOUR }, ["3", "1"]],
    [{ processors: 4, duration: 2 * HOUR }, ["no"]],
  ])("%j leaves %j", (wanted, widths) => {
    expect(text(backfillReport(view, wanted, NOW)).match(/\w+(?= procs? available)/g)).toEqual(widths);
  });
});

describe("diagnose", () => {
  test("-p gives the weighted components", () => {
    const weights = { service: 1, resources: 0, fairshare: 10, direct: 1, target: 1, bypass: 0 };
    const components = { service: 60.25, resources: 0, fairshare: -40, direct: 100, target: 0, bypass: 0 };
    const jobs = [{ id: "3[1].site1", priority: 120.25, components }];
    expect(text(priorityReport({ order: "weighted", module: true, weights, jobs }))).toMatchInlineSnapshot(`
      "
      diagnosing job priority information (partition: ALL)

      Job                    PRIORITY       Serv        Res         FS       Cred       Targ     Bypass
      Weights                --------          1          0         10          1          1          0

      3[1]                        120       60.3        0.0      -40.0      100.0        0.0        0.0

      Percent Contribution   --------      30.09       0.00      19.98      49.94       0.00       0.00

      The site's policy module chooses jobs. This order holds only when the module fails.
      "
    `);
  });

  test("-p gives what the default order is made of", () => {
    const components = { wait: MINUTE, predictedRunTime: HOUR, delay: 0, patience: 5 * HOUR, processors: 4 };
    const jobs = [
      { id: "2.site1", components: { ...components, wait: 6 * HOUR } },
      { id: "3.site1", priority: 2.00833, components },
    ];
    expect(text(priorityReport({ order: "smallFirst", module: false, weights: {}, jobs }))).toMatchInlineSnapshot(`
      "
      diagnosing job priority information (partition: ALL)

      Job                    PRIORITY  Procs        Wait     RunTime       Delay    Patience

      2                       overdue      4     6:00:00     1:00:00    00:00:00     5:00:00
      3                         2.008      4    00:01:00     1:00:00    00:00:00     5:00:00

      Priority grows with Wait. It falls with Procs, the predicted RunTime, and the Delay until
      that many processors are idle. A job whose Wait reaches Patience is overdue, and goes first.
      "
    `);
  });

  test("-f gives usage by window against the targets", () => {
    const report = fairshareReport({
      ...{ metric: "dedicatedProcessors", interval: 12 * HOUR, decay: 0.5 },
      windows: [
        { start: NOW, weight: 1, processorSeconds: 9000 },
        { start: NOW - 12 * HOUR, weight: 0.5, processorSeconds: 0 },
      ],
      credentials: [
        { kind: "class", name: "batch", share: 100, byWindow: [100, 0] },
        { kind: "user", name: "ann", share: 75, byWindow: [75, 0], target: { kind: "floor", percent: 10 } },
      ],
    });
    expect(text(report)).toMatchInlineSnapshot(`
      "
      FairShare Information

      Depth: 2 intervals   Interval Length: 12:00:00   Decay Rate: 0.50

      FS Policy: DEDICATEDPS

      FSInterval         %    Target       0       1
      FSWeight       ------- -------  1.0000  0.5000
      TotalUsage      100.00 -------     2.5     0.0

      USER
      -------------
      ann              75.00  10.00+   75.00 -------

      CLASS
      -------------
      batch           100.00 -------  100.00 -------
      "
    `);
  });
});
