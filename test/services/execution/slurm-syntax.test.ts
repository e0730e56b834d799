import { expect, test } from "vitest";
import { Course } from "../../../services/execution/slurm/course.js";
import { holdNumberIn } from "../../../services/execution/slurm/holds.js";
import { durationIn, hostsIn, recordsIn } from "../../../services/execution/slurm/syntax.js";
import { parseDuration } from "../../../wsdl/text/duration.js";

test.each([
  ["n1", "n1"],
  ["n[08-10,7],gpu", "n08 n09 n10 n7 gpu"],
  ["r[1-2]n[9-10]-ib", "r1n9-ib r1n10-ib r2n9-ib r2n10-ib"],
  ["(null)", ""],
])("the host list %s", (list, hosts) => expect(hostsIn(list).join(" ")).toBe(hosts));

test.each([
  ["5:00", "5m"],
  ["01:30:00", "90m"],
  ["2-00:00:01", "48h1s"],
])("the limit %s", (limit, duration) => expect(durationIn(limit)).toBe(parseDuration(duration)));

test("a record's name may hold spaces, and a comment cannot change its fields", () => {
  const [first, second] = recordsIn(
    "Name=a b Start=1 Nodes=n1 Comment=x Nodes=n2\ny\nName=c Start=2\n",
    "Name",
    "Start",
  );
  expect([first?.get("Name"), first?.get("Nodes"), second?.get("Start")]).toEqual(["a b", "n1", "2"]);
});

test("only this site's reservations, of this incarnation, have a number", () => {
  const names = ["east-1f-R12-00ab", "east-2f-R12-00ab", "east-1f-R12-00ab-copy", "east-1f-R1-0000-2f-R12-00ab"];
  expect(names.map((name) => holdNumberIn(name, "east-1f"))).toEqual([12, undefined, undefined, undefined]);
});

test("of two jobs in Slurm for one run, that which made the claim counts, and half a line does not", () => {
  const course = new Course("offered 7 100 n1:1\noffered 8 200 n2:2 n3:1\nbegan 8\nexit 1");
  const shares = [
    { node: "n2", processors: 2 },
    { node: "n3", processors: 1 },
  ];
  expect([course.start(), course.exit]).toEqual([{ kind: "begun", at: 200, shares }, undefined]);
});
