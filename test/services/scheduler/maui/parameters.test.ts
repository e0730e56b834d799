import { describe, expect, test } from "vitest";
import { parseMauiConfig } from "../../../../services/scheduler/maui/parse.js";
import { FIRST_COME, MAUI_DEFAULTS } from "../../../../services/scheduler/policy/settings.js";
import { DAY, HOUR, MINUTE, SECOND } from "../../../../wsdl/model/time.js";
import { ignoredIn, settingsOf } from "./read.js";

test("an empty file gives the defaults, whatever was read before it", () => {
  const defaults = structuredClone(MAUI_DEFAULTS);
  settingsOf("FSDEPTH 2", "XFACTORWEIGHT 9", "USERCFG[user1] QDEF=high", "SYSTEMMAXPROCPERJOB 4");
  expect(parseMauiConfig("# nothing\n\n")).toEqual({ settings: defaults, ignored: [] });
});

test('figure 5 of "Core Algorithms of the Maui Scheduler"', () => {
  const { settings, ignored } = parseMauiConfig(`
    FSPOLICY      PSDEDICATED
    FSINTERVAL    12:00:00
    FSDEPTH       14
    FSDECAY       0.80
    FSWEIGHT      100
    USERFSWEIGHT  2
    GROUPFSWEIGHT 1
    QOSFSWEIGHT   10
    CLASSFSWEIGHT 4
    UserCfg[BigKahuna]    FSTARGET=50    # target
    GroupCfg[staff]       FSTARGET=10.0- # ceiling
    QOSCfg[HighPriority]  FSTARGET=40.0+ # floor
    ClassCfg[interactive] FSTARGET=15.0^ # cap`);
  const target = (name: string, kind: string, percent: number) => new Map([[name, { fairshare: { kind, percent } }]]);
  expect(ignored).toEqual([]);
  expect(settings).toEqual({
    ...MAUI_DEFAULTS,
    fairshare: { metric: "dedicatedProcessors", interval: 12 * HOUR, depth: 14, decay: 0.8 },
    priority: {
      ...FIRST_COME,
      fairshare: {
        weight: 100,
        user: { weight: 2 },
        group: { weight: 1 },
        account: { weight: 0 },
        qos: { weight: 10 },
        class: { weight: 4 },
      },
    },
    credentials: {
      user: target("BigKahuna", "target", 50),
      group: target("staff", "ceiling", 10),
      account: new Map(),
      qos: target("HighPriority", "floor", 40),
      class: target("interactive", "cap", 15),
    },
  });
});

describe("priority", () => {
  test.each([
    ["service", "SERVICE SERV"],
    ["service.queueTime", "QUEUETIME"],
    ["service.expansionFactor", "XFACTOR"],
    ["resources", "RES RESOURCE"],
    ["resources.nodes", "NODE"],
    ["resources.processors", "PROC"],
    ["resources.memory", "MEM"],
    ["resources.processorEquivalents", "PE"],
    ["resources.processorSeconds", "PS"],
    ["resources.wallTime", "WALLTIME"],
    ["fairshare", "FS FAIRSHARE"],
    ["fairshare.user", "FSUSER USERFS UFS"],
    ["fairshare.group", "FSGROUP GROUPFS GFS"],
    ["fairshare.account", "FSACCOUNT ACCOUNTFS AFS"],
    ["fairshare.class", "FSCLASS CLASSFS"],
    ["fairshare.qos", "FSQOS QOSFS"],
    ["direct", "CRED DIRECTSPEC"],
    ["direct.user", "USER"],
    ["direct.group", "GROUP"],
    ["direct.account", "ACCOUNT"],
    ["direct.class", "CLASS"],
    ["direct.qos", "QOS"],
    ["target", "TARGET TARG"],
    ["target.queueTime", "TARGETQUEUETIME"],
    ["target.expansionFactor", "TARGETXFACTOR"],
    ["bypass", "BYPASS"],
  ])("%s is weighted and capped as %s", (path, stems) => {
    for (const stem of stems.split(" ")) {
      const { priority } = settingsOf(`${stem}CAP 500`, `${stem}WEIGHT -7`);
      expect(priority).toHaveProperty(`${path}.weight`, -7);
      expect(priority).toHaveProperty(`${path}.cap`, 500);
    }
  });

  test("a cap of 0 is none", () => {
    expect(settingsOf("RESCAP 10", "RESCAP 0").priority).toStrictEqual(FIRST_COME);
  });
});

test.each([
  ["XFMINWCLIMIT 00:10:00", "priority.shortestForExpansionFactor", 10 * MINUTE],
  ["XFMINWCLIMIT -1", "priority.shortestForExpansionFactor", 0],
  ["FSPOLICY DEDICATEDPS", "fairshare.metric", "dedicatedProcessors"],
  ["FSPOLICY ON", "fairshare.metric", "dedicatedProcessors"],
  ["FSPOLICY DEDICATEDPES", "fairshare.metric", "dedicatedEquivalents"],
  ["FSPOLICY PESDEDICATED", "fairshare.metric", "dedicatedEquivalents"],
  ["FSPOLICY UTILIZEDPS", "fairshare.metric", "utilizedProcessors"],
  ["FSPOLICY PSUTILIZED", "fairshare.metric", "utilizedProcessors"],
  ["FSPOLICY [NONE]", "fairshare", MAUI_DEFAULTS.fairshare],
  ["FSINTERVAL 86400", "fairshare.interval", DAY],
  ["FSINTERVAL 1:00:00:00", "fairshare.interval", DAY],
  ["FSINTERVAL 168:00:00", "fairshare.interval", 7 * DAY],
  ["FSINTERVAL 6h", "fairshare.interval", 6 * HOUR],
  ["FSDECAY .5", "fairshare.decay", 0.5],
  ["BACKFILLPOLICY ON", "backfill.algorithm", "firstFit"],
  ["BACKFILLPOLICY BESTFIT", "backfill.algorithm", "bestFit"],
  ["BACKFILLPOLICY NONE", "backfill.algorithm", "none"],
  ["BACKFILLPOLICY OFF", "backfill.algorithm", "none"],
  ["BACKFILLMETRIC PROCSECONDS", "backfill.criterion", "processorSeconds"],
  ["SCHEDULINGCRITERIA SECONDS", "backfill.criterion", "seconds"],
  ["BACKFILLDEPTH 3", "backfill.depth", 3],
  ["BACKFILLDEPTH 0", "backfill.depth", Infinity],
  ["BACKFILLWINDOWORDER LONGEST", "backfill.windowOrder", "longest"],
  ["RESERVATIONDEPTH 5", "protectionDepth", 5],
  ["RESERVATIONDEPTH[0] 5", "protectionDepth", 5],
  ["RESERVATIONDEPTH INFINITY", "protectionDepth", Infinity],
  ["RESERVATIONPOLICY NEVER\nRESERVATIONDEPTH 5", "protectionDepth", 0],
  ["RESERVATIONPOLICY HIGHEST", "keepsProtection", true],
  ["RESERVATIONPOLICY CURRENTHIGHEST", "keepsProtection", false],
  ["RMPOLLINTERVAL 00:00:05", "passInterval", 5 * SECOND],
  ["SYSTEMMAXJOBWALLTIME 2:00:00:00", "system.rules", { maxWallTime: 2 * DAY }],
  ["SYSTEMMAXPROCPERJOB -1", "system.rules", { maxProcessors: Infinity }],
  ["SYSTEMDEFAULTJOBWALLTIME 3600\nSYSTEMMAXPROCPERJOB 8", "system.rules", { defaultWallTime: HOUR, maxProcessors: 8 }],
])("%j sets %s", (text, path, value) => {
  expect(settingsOf(text)).toHaveProperty(path, value);
  expect(settingsOf(text.toLowerCase())).toHaveProperty(path, value);
  expect(ignoredIn(text)).toEqual([]);
});

test.each([
  ["BACKFILLPOLICY GREEDY", "backfill.algorithm", "bestFit", "BACKFILLPOLICY=GREEDY: not supported; taken as BESTFIT"],
  ["BACKFILLMETRIC PESECONDS", "backfill.criterion", "processorSeconds", "taken as PROCSECONDS"],
  ["FSPOLICY DEDICATEDPS%", "fairshare.metric", "dedicatedProcessors", "the % is not supported"],
  ["FSINTERVAL 12:00", "fairshare.interval", 12 * MINUTE, "for hours and minutes, write 12:00:00"],
  ["FSDEPTH 3\nFSDEPTH 5", "fairshare.depth", 5, "1 FSDEPTH: replaced by line 2"],
  ["SERVWEIGHT 3\nSERVICEWEIGHT 5", "priority.service.weight", 5, "1 SERVWEIGHT: replaced by line 2"],
])("%j sets %s, with a notice", (text, path, value, notice) => {
  expect(settingsOf(text)).toHaveProperty(path, value);
  expect(ignoredIn(text)).toEqual([expect.stringContaining(notice)]);
});

test.each([
  ["SERVERHOST head", "SERVERHOST: belongs to Maui's daemon"],
  ["ADMIN3 all", "ADMIN3: belongs to Maui's daemon"],
  ["RMCFG[base] TYPE=PBS", "RMCFG[base]: belongs to Maui's link to its resource manager"],
  ["RESDEPTH 24", "RESDEPTH: sizes a table in Maui's daemon; RESERVATIONDEPTH sets how many jobs are protected"],
  ["SWAPWEIGHT 1", "SWAPWEIGHT: not supported: priority has no such factor"],
  ["NODEALLOCATIONPOLICY MINRESOURCE", "NODEALLOCATIONPOLICY: not supported"],
  ["SYSTEMMAXPROCSECONDPERJOB 9", "SYSTEMMAXPROCSECONDPERJOB: not supported, so this limit is not enforced"],
  ["RESERVATIONDEPTH[1] 4", "RESERVATIONDEPTH[1]: not supported with this index"],
  ["SYSTEMMAXJOBWALLTIME 0", "SYSTEMMAXJOBWALLTIME: 0 means that it is not set, as in Maui"],
  ["#INCLUDE users.cfg", "#INCLUDE: not supported, so nothing in that file applies"],
  ["BACKFILPOLICY NONE", "BACKFILPOLICY: unknown; did you mean BACKFILLPOLICY?"],
  ["XFACTOR 10", "XFACTOR: unknown; did you mean XFACTORWEIGHT?"],
  ["SRCGF[a] TASKCOUNT=1", "SRCGF[a]: unknown; did you mean SRCFG?"],
  ["constructor 1", "CONSTRUCTOR: unknown"],
])("%j is ignored by name", (text, notice) => {
  expect(ignoredIn("", text)).toEqual([`2 ${notice}`]);
  expect(settingsOf(text)).toEqual(MAUI_DEFAULTS);
});

test.each([
  ["FSDEPTH seven", 'FSDEPTH is "seven"; expected a whole number, 1 or more'],
  ["FSDEPTH 0", 'FSDEPTH is "0"; expected a whole number, 1 or more'],
  ["FSDEPTH", "FSDEPTH has no value; expected a whole number, 1 or more"],
  ["FSDECAY 0,8", 'FSDECAY is "0,8"; expected a number'],
  ["FSDECAY 80", 'FSDECAY is "80"; expected a number from 0 to 1'],
  ["FSINTERVAL daily", 'FSINTERVAL is "daily"; expected seconds or [[DD:]HH:]MM:SS'],
  ["RMPOLLINTERVAL 0", 'RMPOLLINTERVAL is "0"; expected at least one second'],
  ["BACKFILLPOLICY FAST", 'BACKFILLPOLICY is "FAST"; expected FIRSTFIT, BESTFIT or NONE'],
  ["QUEUETIMEWEIGHT 1 2", 'QUEUETIMEWEIGHT is "1 2"; expected a number'],
  ["USERCFG[user1 MAXJOB=1", 'cannot read "USERCFG[user1 MAXJOB=1"; expected NAME value, NAME[index] value or a #'],
])("%j is refused with its line", (text, message) => {
  expect(() => settingsOf("# site", "", text)).toThrow(`line 3: ${message}`);
});
