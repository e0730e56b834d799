import { describe, expect, test } from "vitest";
import { HOUR, MINUTE, SECOND } from "../../../wsdl/model/time.js";
import { idleSettings, mergeResources, needsOf } from "../../../wsdl/torque/resources.js";
import { formatSeconds, parseSeconds, parseSize } from "../../../wsdl/torque/units.js";

const list = (text: string) => Object.fromEntries(text.split(",").map((item) => item.split(/=(.*)/, 2)));
const task = (count: number, processors: number, more = {}) => ({ count, processors, properties: [], ...more });

describe("units", () => {
  test.each([
    ["90", 90 * SECOND],
    ["10:00", 10 * MINUTE],
    ["90:00", 90 * MINUTE],
    ["168:0:0", 168 * HOUR],
    ["2:01:00:00", 49 * HOUR],
    ["0:10.5", 11 * SECOND],
    ["10.4", 10 * SECOND],
    ["1.5h", 90 * MINUTE],
  ])("the time %s", (text, duration) => expect(parseSeconds(text)).toBe(duration));

  test.each(["", "-1", "1::2", "1:", "1:2:3:4:5", "soon", "999999:00:00"])("the time %j is refused", (text) => {
    expect(() => parseSeconds(text)).toThrow(`"${text}" is `);
  });

  test("hours are not carried into days", () => {
    expect([0, 61_900, 168 * HOUR].map(formatSeconds)).toEqual(["00:00:00", "00:01:01", "168:00:00"]);
  });

  test.each(
    Object.entries({ "60GB": 61_440, "4g": 4096, "1.5gb": 1536, "2GiB": 2048, "1025kb": 2, 4000: 1, "1mw": 8 }),
  )("the size %s", (text, megabytes) => expect(parseSize(text)).toBe(megabytes));

  test.each(["", "gb", "-1gb", "4 gigs", "9999pb"])("the size %j is refused", (text) => {
    expect(() => parseSize(text)).toThrow("is not a size");
  });
});

describe("needs", () => {
  test.each([
    ["vmem=1gb,walltime=0,mem=0", {}],
    [
      "nodes=2:ppn=4:ib+node7",
      { count: 9, tasks: [task(2, 4, { properties: ["ib"] }), task(1, 1, { properties: ["node7"] })] },
    ],
    ["nodes=1:gpus=2:exclusive_process#shared", { count: 1, tasks: [task(1, 1, { gpus: 2 })] }],
    ["nodes=2:ppn=2:gpus=1:mem=1gb", { count: 4, tasks: [task(2, 2, { gpus: 1, memory: 1024 })] }],
    ["nodes=1:ppn=3+1,mem=4gb", { count: 4, tasks: [task(1, 3, { memory: 3072 }), task(1, 1, { memory: 1024 })] }],
    ["nodes=1:ppn=2,mem=1gb,pmem=1gb", { count: 2, tasks: [task(1, 2, { memory: 2048 })], maxMemory: 1024 }],
    ["procs=6", { count: 6, tasks: [{ count: 6, processors: 1, packed: true }] }],
    ["ncpus=4,gpus=1", { count: 4, tasks: [{ count: 1, processors: 4, gpus: 1 }] }],
    ["mem=2gb", { count: 1, tasks: [{ count: 1, processors: 1, memory: 2048 }] }],
    ["select=2:ncpus=4:mem=14GB:mpiprocs=4", { count: 8, tasks: [task(2, 4, { memory: 14_336, packed: true })] }],
    [
      "select=ngpus=1:ib=true:ssd=false:host=n1,place=scatter",
      { count: 1, tasks: [task(1, 1, { gpus: 1, properties: ["ib", "n1"] })] },
    ],
    ["walltime=90:00,cput=20:00,pcput=10:00", { wallTime: 90 * MINUTE, cpuTime: 10 * MINUTE }],
    ["feature=ib:ssd,host=n1,software=matlab+2", { nodeProperties: ["ib", "ssd", "n1"], pools: { matlab: 2 } }],
    ["advres=R1.site1,qos=high", { reservationId: "R1.site1", qos: "high" }],
  ])("%s", (text, needs) => expect(needsOf(list(text))).toEqual(needs));

  test.each([
    ["nodes=0", 'nodes: "0" is not a whole number from 1'],
    ["nodes=1:ppn=two", 'nodes: "two" is not a whole number'],
    ["nodes=1:cores=2", 'but no "cores="'],
    ["nodes=1+", "is no count, name or setting"],
    ["select=1:mem=lots", 'select: "lots" is not a size'],
    ["nodes=1,ncpus=2", "nodes and ncpus each say how many processors"],
    ["advres=a b", "advres: "],
  ])("%s is refused", (text, message) => expect(() => needsOf(list(text))).toThrow(message));

  test("a later way to count processors replaces the earlier one, and nothing else", () => {
    expect(mergeResources(list("nodes=2,mem=1gb,qos=a"), list("procs=4,qos=b"))).toEqual(list("mem=1gb,qos=b,procs=4"));
  });

  test("settings without effect are found within those that have one", () => {
    const idle = idleSettings(list("select=1:ncpus=2:ompthreads=2+1:vmem=1gb,place=scatter:excl,nodes=1#excl"));
    expect(idle).toEqual(["ompthreads=2", "vmem=1gb", "#excl", "place=excl"]);
  });
});
