import { readdirSync, readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { parseQmgr } from "../../../../services/torque/import/qmgr.js";
import { HOUR, MINUTE } from "../../../../wsdl/model/time.js";
import { decodeText } from "../../../../wsdl/text/decode.js";
import { hasSharedData, sharedData } from "../../../support/shared.js";

const OPEN = { enabled: true, started: true };
const withQueue = (text: string) => parseQmgr(`create queue q enabled=true, started=true\n${text}`);
const noticesOf = (text: string) => withQueue(text).notices.map((notice) => `${notice.line}: ${notice.text}`);

test.each([
  ["S Q q Max_Running=4 # for now", { maxRunning: 4 }],
  ["s q q max_user_run = 4; s q q max_user_run += 2", { maxUserRunning: 6 }],
  ["active queue q\nset queue keep_completed = \\\n  120\np s\nquit", { keepCompleted: 2 * MINUTE }],
  ["set queue q@head started = F", { started: false }],
  [
    "s q q resources_max.walltime = '2:00:00', resources_min.walltime=60",
    { maxWallTime: 2 * HOUR, minWallTime: MINUTE },
  ],
  ["s q q resources_max.nodect=4,resources_max.nodes=3,resources_min.nodect=2", { maxNodes: 3, minNodes: 2 }],
  ["s q q resources_max.ncpus=8,resources_min.procct=2", { maxProcessors: 8, minProcessors: 2 }],
  ["s q q resources_max.mem=4gb,resources_max.pmem=512mb", { maxJobMemory: 4096, maxMemory: 512 }],
  ["s q q resources_max.mem=4gb,resources_max.ncpus=1\nunset queue q resources_max", {}],
  ["s q q resources_default.neednodes = 1:ib:fat", { nodeProperties: ["ib", "fat"] }],
  ["s q q resources_default.nodes=1:ppn=2,resources_default.ncpus=1", { defaultResources: { nodes: "1:ppn=2" } }],
  ["s q q acl_users = a", {}],
  ["s q q acl_user_enable = True", { users: [] }],
  ['s q q acl_user_enable=1,acl_users="a@h, b"\ns q q acl_users+=c,d\ns q q acl_users-=b', { users: ["a", "c", "d"] }],
  ["s q q acl_group_enable=y,acl_groups=+x,-y", { groups: ["x"] }],
  ["s q q acl_user_enable=y,acl_users=*@h", {}],
  ["s q q acl_hosts=a.lan+b*", { hosts: [/^a\.lan$/, /^b.*$/] }],
])("%j sets a queue", (text, rules) => {
  expect(withQueue(text).queues).toStrictEqual([{ name: "q", ...OPEN, ...rules }]);
});

test("the server's bounds and defaults hold where an execution queue has none of its own", () => {
  const { queues } = withQueue(`
    set server resources_max.walltime = 1:00:00, resources_max.nodect = 2
    set server resources_default.walltime = 60, resources_default.nodes = 1, resources_default.mem = 1gb
    set queue q resources_max.walltime = 2:00:00, resources_default.ncpus = 2
    c q in queue_type=r,enabled=t,started=t,route_destinations=q,far@away`);
  const defaults = { defaultWallTime: MINUTE, defaultResources: { mem: "1gb", ncpus: "2" } };
  expect(queues).toEqual([
    { name: "q", ...OPEN, maxWallTime: 2 * HOUR, maxNodes: 2, ...defaults },
    { name: "in", ...OPEN, routesTo: ["q"] },
  ]);
});

test("the server's own settings", () => {
  const setup = withQueue(`
    set server managers = root@a, root@b, *@c
    set server head operators += ops@*.lan
    s s default_queue=q, query_other_jobs=TRUE, max_job_array_size=100, max_slot_limit=5, mail_from=adm
    unset server mail_from`);
  expect(setup).toMatchObject({ managers: ["root", "ops"], defaultQueue: "q", maxArraySize: 100, maxSlotLimit: 5 });
  expect(setup).not.toHaveProperty("mailFrom");
  expect(setup.notices).toEqual([
    { line: 3, text: 'managers of the server has "*@c", which is not taken; name each account' },
    { line: 4, text: "operators of the server gives ops all the rights of a manager" },
  ]);
});

test("nodes are created, changed and deleted", () => {
  const { nodes } = parseQmgr(`
    create node n[01-03] np=4,properties=ib,fat
    set node n02 properties -= fat, gpus = 1
    set node n02 status = uname=Linux #1 SMP, it's up; np=9
    delete node n03`);
  expect(nodes).toEqual([
    { name: "n01", processors: 4, gpus: 0, properties: ["ib", "fat"] },
    { name: "n02", processors: 4, gpus: 1, properties: ["ib"] },
  ]);
});

test.each([
  ["s q q Priority = 4", "priority of queue q has no effect"],
  ["s s acl_host_enable = False", "acl_host_enable of the server has no effect"],
  ["s s acl_user_enable = True", "acl_user_enable of the server has no effect, which lifts a limit"],
  ["s s max_user_run = 4", "max_user_run of the server has no effect, which lifts a limit"],
  ["s q q resources_max.cput = 60", "resources_max.cput of queue q has no effect, which lifts a limit"],
  ["s q q resources_max.nodes = 2:ppn=4", "counts only as 2, which lifts the limit in :ppn=4"],
  ["s q q resources_default.vmem = 1gb", "is shown with each job, but has no effect"],
  ["s q q acl_users = a", "has no effect, as acl_user_enable is not True"],
  ["s q q acl_user_enable=t,acl_users=-a,+", "cannot admit all but a, which lifts a limit"],
  ["s q q acl_user_enable=t,acl_group_enable=t,acl_groups=g", "not in acl_users, which lifts a limit"],
  ["c q new started=t", "enabled of queue new is not set, so the queue takes no job"],
  ["c n a state=offline", "the node takes jobs until pbsnodes -o stops it"],
])("%s is noticed", (text, ending) => {
  expect(noticesOf(text)).toEqual([expect.stringMatching(new RegExp(`^2: .*${ending}$`))]);
});

test.each([
  ["make queue a", 'expected create, delete, set, unset, list, print, active, quit or exit, but found "make"'],
  ["set", "expected server, queue or node, but found nothing"],
  ["set queue q", "set queue names no attribute and value"],
  ["set queue enabled = true", "set queue names no queue"],
  ["set queue q enabled true", '"enabled true" is not like attribute = value'],
  ["set queue q enabled = maybe", 'enabled: "maybe" is neither True nor False'],
  ['set queue q acl_users = "a', 'the quote in "\\"a" is not closed'],
  ["set queue Q enabled = true", "queue Q has not been created; did you mean q?"],
  ["create queue q", "queue q is created twice"],
  ["set queue q queue_type = fast", 'queue_type: "fast" is neither Execution nor Route'],
  ["set queue q resources_max.walltime = long", 'resources_max.walltime: "long" is not a duration'],
  ["set queue q resources_default.nodes = 0", 'resources_default.nodes: nodes: "0" is not a whole number from 1'],
  ["set server default_queue = other", 'default_queue: there is no queue "other"'],
])("%s is refused with its line", (text, problem) => {
  expect(() => withQueue(text)).toThrow(`line 2: ${problem}`);
});

test("an empty print-out is refused", () => {
  expect(() => parseQmgr("#\n")).toThrow("it sets nothing");
});

describe.skipIf(!hasSharedData)("real files", () => {
  const read = (file: string) => parseQmgr(decodeText(readFileSync(sharedData("torque", file))));

  test("each has an open default queue, and loses no limit", () => {
    const files = readdirSync(sharedData("torque")).filter((name) => name.endsWith(".qmgr"));
    expect(files).not.toEqual([]);
    for (const { queues, defaultQueue, notices } of files.map(read)) {
      expect(queues.find((queue) => queue.name === defaultQueue)).toMatchObject(OPEN);
      expect(notices.filter((notice) => notice.text.includes("lifts"))).toEqual([]);
    }
  });

  test("defaults, access lists and managers are taken", () => {
    expect(read("torque-setup.qmgr")).toMatchObject({
      keepCompleted: 5 * MINUTE,
      queues: [{ defaultWallTime: HOUR, defaultResources: { nodes: "1" } }],
    });
    expect(read("unsw-gauss.qmgr")).toMatchObject({
      queues: [{ keepCompleted: 2 * MINUTE }, { users: ["user2", "user1", "user3"] }],
      managers: ["maui", "root"],
      queryOtherJobs: true,
      nextJobNumber: 319,
    });
  });
});
