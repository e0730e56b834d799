import { expect, test } from "vitest";
import { GT40, qualify } from "../../wsdl/dialect.js";
import { job } from "../../wsdl/job-description/gt4-xml.js";
import { parseJobDescription } from "../../wsdl/job-description/parse.js";
import { processHosts } from "../../wsdl/model/job-shape.js";
import { serializeXml } from "../../wsdl/xml/serialize.js";

/** `a=1 b=2` as elements. */
const elements = (text: string) => text.replace(/(\w+)=(\S+)/g, "<$1>$2</$1>");
const group = (text: string) => `<resourceAllocationGroup>${elements(text)}</resourceAllocationGroup>`;
const parse = (own: string, extensions: string) =>
  parseJobDescription(`<job><executable>x</executable>${elements(own)}<extensions>\n${extensions}</extensions></job>`);
const task = (count: number, processors: number, ...properties: string[]) => ({ count, processors, properties });

test.each([
  ["count=2", group("hostCount=2"), { count: 2, hostCount: 2 }],
  ["count=5", group("hostCount=2"), { count: 5, hostCount: 2 }],
  ["", group("hostCount=10 cpusPerHost=8 processCount=80"), { count: 80, hostCount: 10 }],
  ["count=1", group("hostCount=2 cpusPerHost=8 processesPerHost=2"), { count: 16, hostCount: 2, processCount: 4 }],
  ["count=6", group("hostType=ib cpuCount=6"), { count: 6, hostCount: 1, nodeProperties: ["ib"] }],
  ["", group("cpuCount=7 cpusPerHost=4"), { count: 7, hostCount: 2, processCount: 1 }],
  ["", group("hostName=a hostName=b processCount=3"), { count: 3, tasks: [task(1, 2, "a"), task(1, 1, "b")] }],
  ["count=4", group("hostName=a") + group("hostName=b"), { count: 4, tasks: [task(1, 2, "a"), task(1, 2, "b")] }],
  [
    "",
    group("hostType=ia64 hostCount=2 cpusPerHost=4") + group("hostType=ia32 hostCount=1"),
    { count: 9, processCount: 1, tasks: [task(2, 4, "ia64"), task(1, 1, "ia32")] },
  ],
  ["count=8", "<nodes>2:ppn=4:ib</nodes>", { count: 8, hostCount: 2, nodeProperties: ["ib"] }],
  ["", "<nodes>1:ppn=4+n7</nodes>", { count: 5, processCount: 1, tasks: [task(1, 4), task(1, 1, "n7")] }],
  ["", "<nodes>1:gpus=2:mem=1gb</nodes>", { count: 1, tasks: [{ ...task(1, 1), gpus: 2, memory: 1024 }] }],
])("%s %s, and it comes back from its XML", (own, extensions, expected) => {
  const description = parse(own, extensions);
  expect(description).toEqual({ executable: "x", ...expected });
  const written = job.write(qualify({ vocabulary: "description", name: "job" }, GT40), description, GT40);
  expect(parseJobDescription(serializeXml(written))).toEqual(description);
});

test.each([
  ["", group("hostCounts=2"), "line 2, column 26: <resourceAllocationGroup> has no element <hostCounts>; did you"],
  ["", group("hostName=a hostCount=2"), "names 1 host, but its <hostCount> is 2"],
  ["", group("hostName=a hostName=a"), "names a host twice"],
  ["", group("hostCount=3 cpuCount=2"), "has 2 processors for 3 hosts"],
  ["", group("hostCount=2 cpusPerHost=2 cpuCount=5"), "has no room for 5 with 2 on each host"],
  ["", group("hostCount=2 cpusPerHost=1 processCount=8"), "has 2 processors for 8 processes"],
  ["", group("cpuCount=2 processCount=1") + group("cpuCount=2"), "the same number of processors for each process"],
  ["count=3", group("hostName=a hostName=b"), "does not spread evenly over 2 hosts"],
  ["", group("hostCount=2000000000 cpusPerHost=2"), "more than 2147483647 processors"],
  ["hostCount=3", "<nodes>2</nodes>", "a hostCount of 3 contradicts"],
  ["", "<nodes>2:ppn=x</nodes>", 'line 2, column 1: <nodes>: "x" is not a whole number'],
  ["", `<nodes>2</nodes>${group("hostCount=2")}`, "give one of them"],
])("%s %s is refused", (own, extensions, message) => {
  expect(() => parse(own, extensions)).toThrow(message);
});

test("fewer processes than processors are spaced evenly", () => {
  const slots = ["a", "a", "a", "b", "b", "b"];
  const hosts = [1, 2, 4, 6].map((processCount) => processHosts({ count: 6, processCount }, slots).join(""));
  expect(hosts).toEqual(["a", "ab", "aabb", "aaabbb"]);
});
