import { expect, test } from "vitest";
import { DAY, HOUR, MINUTE } from "../../../../wsdl/model/time.js";
import { ignoredIn, matching, settingsOf } from "./read.js";

const line = (attributes: string) => `SRCFG[r] TASKCOUNT=2 ${attributes}`;
const reservation = (attributes: string) => settingsOf(line(attributes)).standingReservations[0];
const daily = (start: number, end: number, days = [0, 1, 2, 3, 4, 5, 6]) => ({ period: "day", days, start, end });

test.each([
  ["", daily(0, DAY)],
  ["DAYS=all ENDTIME=0", daily(0, DAY)],
  ["PERIOD=DAY DAYS=FRI,mon Sunday STARTTIME=8:00:00 ENDTIME=17:30", daily(8 * HOUR, 17.5 * HOUR, [0, 1, 5])],
  ["STARTTIME=20:00:00 ENDTIME=06:00:00", daily(20 * HOUR, 6 * HOUR)],
  ["STARTTIME=20:00:00 ENDTIME=1:06:00:00", daily(20 * HOUR, 6 * HOUR)],
  ["STARTTIME=1:08:00:00 ENDTIME=5:00:00:00 PERIOD=WEEK", { period: "week", start: DAY + 8 * HOUR, end: 5 * DAY }],
  ["PERIOD=week WSTARTTIME=6:00:00:00", { period: "week", start: 6 * DAY, end: 7 * DAY }],
  ["PERIOD=INFINITY", { period: "always" }],
])("the timetable of %j", (attributes, schedule) => {
  expect(reservation(attributes)?.schedule).toEqual(schedule);
  expect(ignoredIn(line(attributes))).toEqual([]);
});

test.each([
  ["", {}],
  ["USERLIST=user1,user2 USERLIST=user3:user1", { user: ["user1", "user2", "user3"] }],
  [
    "GROUPLIST=g ACCOUNTLIST=a CLASSLIST=c QOSLIST=p q",
    { group: ["g"], account: ["a"], class: ["c"], qos: ["p", "q"] },
  ],
  ["MAXTIME=0:30:00", { maxWallTime: 30 * MINUTE }],
  ["TIMELIMIT<=1:00:00", { maxWallTime: HOUR }],
  ["USERLIST=ALL TIMELIMIT=60", { maxWallTime: Infinity }],
  ["CLASSLIST=all", { class: ["all"] }],
])("the access list of %j", (attributes, access) => {
  expect(reservation(attributes)?.access).toStrictEqual(access);
  expect(ignoredIn(line(attributes))).toEqual([]);
});

test.each([
  ["USERLIST=!user1,user2", { user: ["user2"] }, "USERLIST=!user1: denial is not supported, so the nodes are open"],
  ["TIMELIMIT=1:00:00*", { maxWallTime: HOUR }, "TIMELIMIT=1:00:00*: the mark is not supported, so the nodes are open"],
  ["CLASSLIST=batch-", { class: ["batch"] }, "CLASSLIST=batch-: affinity is not supported"],
  ["MAXTIME=-1", {}, "MAXTIME: -1 admits no job by its length"],
  ["ACCESS=DEDICATED", {}, "ACCESS: makes no difference"],
  ["RESOURCES=PROCS=1;MEM=512", {}, "RESOURCES: not supported: each task of TASKCOUNT is a whole node"],
  ["PERIOD=INFINITY STARTTIME=8:00:00", {}, "STARTTIME: has no meaning with PERIOD=INFINITY"],
  ["PERIOD=WEEK DAYS=MON", {}, "DAYS: not used with PERIOD=WEEK"],
  ["HOSTLIST=n1 HOSTLIST=n2", {}, "HOSTLIST: replaced by line 1"],
  ["HOSTLIST=n[1-16]", {}, "HOSTLIST=n[1-16]: [1-16] is one character, as in Maui, not a range of numbers"],
])("%j gets a notice", (attributes, access, notice) => {
  expect(reservation(attributes)?.access).toEqual(access);
  expect(ignoredIn(line(attributes))).toEqual([expect.stringContaining(`1 SRCFG[r] ${notice}`)]);
});

const NODES = ["node1", "node1.example.org", "node10", "node2", "bignode1", "gpu01"];
test.each([
  ["node1", ["node1", "node1.example.org"]],
  ["node1.example.org", ["node1.example.org"]],
  ["NODE2,gpu01", ["node2", "gpu01"]],
  ["node2 node10", ["node10", "node2"]],
  ["gpu", ["gpu01"]],
  ["+gpu", []],
  ["node[12]$", ["node1", "node2", "bignode1"]],
  ["^node[[:digit:]]{2,3}$,^big", ["node10", "bignode1"]],
  ["^node1\\.", ["node1.example.org"]],
  ["ALL", NODES],
  ["all", NODES],
])("HOSTLIST=%s", (hosts, nodes) => {
  expect(matching(reservation(`HOSTLIST=${hosts}`)?.hosts, NODES)).toEqual(nodes);
});

test("the parameters of older releases say the same", () => {
  const old = settingsOf("SRTASKCOUNT[r] 2", "SRDAYS[r] MON TUE", "SRFEATURES[r] [fast][big]", "SRMAXTIME[r] 0:30:00");
  expect(old.standingReservations).toEqual([
    {
      name: "r",
      nodeCount: 2,
      schedule: daily(0, DAY, [1, 2]),
      nodeProperties: ["fast", "big"],
      access: { maxWallTime: 30 * MINUTE },
    },
  ]);
  expect(settingsOf(line("DAYS=MON,TUE NODEFEATURES=fast,big TIMELIMIT=1800"))).toEqual(old);
});

test("one that names no nodes does not close the whole site", () => {
  const lines = ["SRCFG[r] USERLIST=user1", "SRCFG[r] PERIOD=INFINITY"];
  expect(settingsOf(...lines).standingReservations).toEqual([]);
  expect(ignoredIn(...lines)).toEqual([
    "1 SRCFG[r]: reserves nothing, as in Maui: it has neither HOSTLIST nor TASKCOUNT",
  ]);
});

test.each([
  ["PERIOD=MONTH", 'PERIOD is "MONTH"; expected DAY, WEEK or INFINITY'],
  ["DAYS=MON-FRI", 'DAYS is "MON-FRI"; expected SUN, MON, TUE, WED, THU, FRI, SAT or ALL'],
  ["STARTTIME=1:08:00:00", 'STARTTIME is "1:08:00:00"; expected a time within the day, such as 08:00:00'],
  ["ENDTIME=25:00:00", 'ENDTIME is "25:00:00"; expected a time at most one day after the start'],
  ["TIMELIMIT>=60", 'TIMELIMIT is ">=60"; expected seconds'],
  ["HOSTLIST=n1,n[08-16]", 'HOSTLIST is "n[08-16]"; expected a node name or a regular expression'],
  ["ACCESS=OPEN", 'ACCESS is "OPEN"; expected DEDICATED or SHARED'],
])("%j is refused", (attributes, message) => {
  expect(() => settingsOf(line(""), `SRCFG[r] ${attributes}`, "FSDEPTH 1")).toThrow(`line 2: SRCFG[r] ${message}`);
});
