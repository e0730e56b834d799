import { expect, test } from "vitest";
import { DEFAULT } from "../../../../services/scheduler/policy/settings.js";
import { HOUR, MINUTE } from "../../../../wsdl/model/time.js";
import { ignoredIn, limit, matching, settingsOf } from "./read.js";

const per = (name: string, limits: object) => new Map([[name, limits]]);

test.each([
  ["user", "PRIORITY=-1024", { priority: -1024 }],
  ["user", "FSTARGET=12.5%", { fairshare: { kind: "cap", percent: 12.5 } }],
  ["user", "MAXJOB=5,10 MAXPROC=8", { limits: { jobs: limit(5, 10), processors: limit(8) } }],
  ["user", "MAXJOB=-1 MAXNODE=2,-1", { limits: { jobs: limit(Infinity), nodes: limit(2, Infinity) } }],
  ["user", "MAXJOB=0,4", { limits: { jobs: limit(4) } }],
  [
    "user",
    "ADEF=physics ALIST=physics,biology",
    { defaultAccount: "physics", allowedAccounts: ["physics", "biology"] },
  ],
  ["group", "QDEF=high QLIST=high:low", { defaultQos: "high", allowedQos: ["high", "low"] }],
  ["group", "QLIST=0-2,default", { allowedQos: [DEFAULT, "1", "2"] }],
  ["account", "MAXMEM=512,2GB", { limits: { memory: limit(512, 2048) } }],
  ["class", "MAXPROC[USER:User1]=8", { limitsPerUser: per("User1", { processors: limit(8) }) }],
  [
    "class",
    "maxproc[user]=8 MAXNODEPERUSER=2",
    { limitsPerUser: per(DEFAULT, { processors: limit(8), nodes: limit(2) }) },
  ],
  ["class", "MAXJOB[GROUP:staff]=1,2", { limitsPerGroup: per("staff", { jobs: limit(1, 2) }) }],
  [
    "class",
    "MAX.WCLIMIT=2:00:00 DEFAULT.WCLIMIT=600",
    { rules: { maxWallTime: 2 * HOUR, defaultWallTime: 10 * MINUTE } },
  ],
  [
    "class",
    "MINPROC=2 MAXPROCPERJOB=8 MAXNODEPERJOB=4",
    { rules: { minProcessors: 2, maxProcessors: 8, maxNodes: 4 } },
  ],
  ["class", "MAX.MEM=4gb DEFAULT.MEM=512", { rules: { maxMemory: 4096, defaultMemory: 512 } }],
  ["class", "DEFAULT.FEATURES=fast:big", { rules: { nodeProperties: ["fast", "big"] } }],
  [
    "class",
    "REQUIREDUSERLIST=user1,user2 REQUIREDGROUPLIST=staff",
    { rules: { users: ["user1", "user2"], groups: ["staff"] } },
  ],
  ["class", "", {}],
  ["qos", "XFTARGET=2.5 QTTARGET=1:00:00", { expansionFactorTarget: 2.5, queueTimeTarget: HOUR }],
  ["qos", "XFWEIGHT=10 QTWEIGHT=-1", { expansionFactorWeight: 10, queueTimeWeight: -1 }],
  ["qos", "OMAXJOB=4,8 OMAXPROC=64", { overrides: { jobs: limit(4, 8), processors: limit(64) } }],
  ["qos", "QFLAGS=IGNALL", { exemptFrom: ["user", "group", "account"] }],
  ["qos", "FLAGS=ignuser:NOBF QFLAGS=IGNGROUP", { exemptFrom: ["user", "group"], neverBackfilled: true }],
  ["qos", "QFLAGS=NORESERVATION", { neverProtected: true }],
] as const)("a %s with %j", (kind, attributes, expected) => {
  const line = `${kind}CFG[Name] ${attributes}`;
  expect(settingsOf(line).credentials[kind].get("Name")).toStrictEqual(expected);
  expect(ignoredIn(line)).toEqual([]);
});

test("lines for one name add up, and only DEFAULT is the same in any case", () => {
  const { user } = settingsOf(
    "USERCFG[default] MAXJOB=2",
    "USERCFG[user1] PRIORITY=1",
    "USERCFG[User1] PRIORITY=2",
    "USERCFG[DEFAULT] MAXPROC=4",
    "USERCFG[__proto__] PRIORITY=3",
  ).credentials;
  expect([...user]).toEqual([
    [DEFAULT, { limits: { jobs: limit(2), processors: limit(4) } }],
    ["user1", { priority: 1 }],
    ["User1", { priority: 2 }],
    ["__proto__", { priority: 3 }],
  ]);
});

test("a class or a QoS that is only mentioned exists", () => {
  const { credentials, system } = settingsOf(
    "SYSCFG QDEF=normal QLIST=low",
    "GROUPCFG[staff] QLIST=high,urgent",
    "QOSCFG[high] PRIORITY=9",
    "SRCFG[debug] TASKCOUNT=1 CLASSLIST=debug QOSLIST=test",
  );
  expect(system).toEqual({ defaultQos: "normal", allowedQos: ["low"] });
  expect(Object.fromEntries(credentials.class)).toEqual({ debug: {} });
  expect(Object.fromEntries(credentials.qos)).toEqual({
    normal: {},
    low: {},
    high: { priority: 9 },
    urgent: {},
    test: {},
  });
});

test("a QoS is also read from the parameters of older releases, where number 0 is the default", () => {
  const { qos } = settingsOf("QOSFLAGS[0] NOBF NORESERVATION", "QOSPRIORITY[1] 50", "QOSXFTARGET[1] 3").credentials;
  expect(Object.fromEntries(qos)).toEqual({
    [DEFAULT]: { neverBackfilled: true, neverProtected: true },
    1: { priority: 50, expansionFactorTarget: 3 },
  });
});

test("a class has hosts", () => {
  const { rules } = settingsOf("CLASSCFG[big] HOSTLIST=n1,^big").credentials.class.get("big") ?? {};
  expect(matching(rules?.hosts, ["n1", "n10", "big7"])).toEqual(["n1", "big7"]);
});

test.each([
  ["USERCFG[a] PLIST=", "USERCFG[a] PLIST: partitions are not supported, so jobs may use any node"],
  ["USERCFG[a] QDEF=", "USERCFG[a] QDEF: has no value"],
  ["USERCFG[a] MAXJOB=0", "USERCFG[a] MAXJOB: 0 means that it is not set, as in Maui"],
  ["USERCFG[a] MAXIJOB=4", "USERCFG[a] MAXIJOB: not supported here, so this limit is not enforced"],
  ["USERCFG[a] MAX.WCLIMIT=60", "USERCFG[a] MAX.WCLIMIT: not supported here, so this limit is not enforced"],
  ["USERCFG[a] MAXJOB[CLASS:b]=1", "MAXJOB[CLASS:b]: only [USER] and [GROUP] are supported, so this limit is not"],
  ["USERCFG[a] FSTARGET=90000^", "FSTARGET: a cap is a percentage, not an amount of usage, so this limit is not"],
  ["USERCFG[a] PRIORTY=1", "USERCFG[a] PRIORTY: unknown; did you mean PRIORITY?"],
  ["USERCFG[a] QLIST=high&", "QLIST=high&: the & is not supported, so the QoS of other credentials stay open"],
  ["CLASSCFG[a] MAXJOBPERUSER=1 MAXJOB[USER]=2", "CLASSCFG[a] MAXJOBPERUSER: replaced by line 1"],
  ["CLASSCFG[a] FLAGS=PREEMPTEE", "CLASSCFG[a] FLAGS: job flags are not supported"],
  ["CLASSCFG[default]", "CLASSCFG[default]: taken as DEFAULT, for every class, not as the name of one"],
  ["QOSCFG[a] QFLAGS=NOBF:PREEMPTOR", "QOSCFG[a] QFLAGS=PREEMPTOR: not supported: no job is preempted"],
  ["QOSCFG[a] QFLAGS=IGNUSR", "QOSCFG[a] QFLAGS=IGNUSR: unknown; did you mean IGNUSER?"],
  ["SYSCFG MAXJOB=100", "SYSCFG MAXJOB: not supported here, so this limit is not enforced"],
])("%j gets a notice", (line, notice) => {
  expect(ignoredIn(line)).toEqual([expect.stringContaining(notice)]);
});

test.each([
  ["USERCFG MAXJOB=1", 'USERCFG is "MAXJOB=1"; expected a name in brackets first, as in USERCFG[name]'],
  ["USERCFG[a,b] MAXJOB=1", 'the name in USERCFG[] is "a,b"; expected a name'],
  ["USERCFG[a] MAXJOB=many", 'USERCFG[a] MAXJOB is "many"; expected a whole number, 0 or more'],
  ["USERCFG[a] MAXJOB=9,3", 'USERCFG[a] MAXJOB is "9,3"; expected one limit, or soft,hard with the smaller first'],
  ["USERCFG[a] MAXJOB=1,2,3", 'USERCFG[a] MAXJOB is "1,2,3"; expected one limit'],
  ["USERCFG[a] MAXMEM=lots", 'USERCFG[a] MAXMEM is "lots"; expected megabytes, or an amount such as 4GB'],
  ["USERCFG[a] FSTARGET=-5", 'USERCFG[a] FSTARGET is "-5"; expected a percentage, with + for a floor'],
  ["USERCFG[a] QDEF=high,low", 'USERCFG[a] QDEF is "high,low"; expected a name'],
  ["USERCFG[a] QLIST+=high", 'USERCFG[a] QLIST is "+=high"; expected a name'],
  ["USERCFG[a] QLIST=high MAXJOB 4", 'USERCFG[a] is "MAXJOB 4"; expected attributes in the form NAME=value'],
])("%j is refused", (line, message) => {
  expect(() => settingsOf(line)).toThrow(`line 1: ${message}`);
});
