import { describe, expect, test } from "vitest";
import { parseArrayRange } from "../../../wsdl/torque/array-range.js";
import { formatDependencies, parseDependencies } from "../../../wsdl/torque/depend.js";
import { formatJobId, parseJobId } from "../../../wsdl/torque/job-id.js";

const refusal = (error: string, text: string) =>
  expect.objectContaining({ error, message: expect.stringContaining(text) });

describe("job ids", () => {
  test.each([
    ["12", { number: 12 }, "12.here"],
    ["12.head.example.org\n", { number: 12, site: "head.example.org" }, "12.here"],
    ["12[0].site1", { number: 12, index: 0, site: "site1" }, "12[0].here"],
    ["12[].site1@site2", { number: 12, index: "all", site: "site2" }, "12[].here"],
  ])("%j", (text, id, formatted) => {
    expect(parseJobId(text)).toEqual(id);
    expect(formatJobId(parseJobId(text)!, "here")).toBe(formatted);
  });

  test.each(["", "R1.site1", "-1", "12.", "12[a]", "12[1", "12 13", "12@../x"])("%j is none", (text) => {
    expect(parseJobId(text)).toBeUndefined();
  });
});

describe("array ranges", () => {
  test.each([
    ["7", { indices: [7] }],
    ["9,1-3%2", { indices: [1, 2, 3, 9], slotLimit: 2 }],
    ["0-5:2", { indices: [0, 2, 4] }],
  ])("%s", (text, range) => expect(parseArrayRange(text)).toEqual(range));

  test.each([
    ...["", "1-", "1,,2", "1-3%0", "%2", "1-3:0", "a"].map((text) => [text, "cannot be read"]),
    ["3-1", "runs backwards"],
    ["1-3,2", "has 2 twice"],
    ["0-999999999", "has over 100000 members"],
  ])("%j is refused", (text, problem) => expect(() => parseArrayRange(text)).toThrow(refusal("badArray", problem)));
});

describe("dependencies", () => {
  test("each kind is read", () => {
    expect(parseDependencies("after:1,afterok:2:3.s,afternotok:4[1],beforeany:5,on:2,afteranyarray:6[][3].s")).toEqual({
      after: [
        ...[
          { kind: "start", on: "1" },
          { kind: "ok", on: "2" },
          { kind: "ok", on: "3.s" },
        ],
        ...[
          { kind: "notOk", on: "4[1]" },
          { kind: "any", on: "6[].s", count: 3 },
        ],
      ],
      before: [{ kind: "any", on: "5" }],
      expected: 2,
    });
  });

  test.each([
    ["afterok:1.s,afterany:2.s,afterok:3.s", "afterok:1.s:3.s,afterany:2.s"],
    ["afterstartarray:1[],on:1", "on:1,afterstartarray:1[]"],
    ["afterok:1[].s[2]", "afterokarray:1[][2].s"],
  ])("%s is shown as %s", (text, shown) => expect(formatDependencies(parseDependencies(text))).toBe(shown));

  test.each([
    ["afterwards:1", '"afterwards" is no kind of dependency'],
    ["syncwith:1", '"syncwith" is no kind of dependency'],
    ["afterok", "afterok names no job"],
    ["afterok:", `"" is not a job's id`],
    ["afterok:$FIRST", `"$FIRST" is not a job's id`],
  ])("%s is refused", (text, problem) =>
    expect(() => parseDependencies(text)).toThrow(refusal("badDependency", problem)),
  );
});
