import { expect, test } from "vitest";
import { parseNodeFilter } from "../../wsdl/node-filter.js";

const NODE = {
  name: "Node12",
  processors: 16,
  memory: 8192,
  speed: 1.5,
  property: ["ib", "SSD"],
  licence: [],
  Arch: "x86_64",
  cuda: "12",
  room: "café (old)",
};

test.each([
  ["(name=node12)", true],
  ["NAME=NODE12", true],
  ["(name=node1)", false],
  ["(processors>=9)", true],
  ["(processors<=9)", false],
  ["(processors=16.0)", true],
  ["(processors<=many)", false],
  ["(cuda>=9)", true],
  ["(speed>=1.25)", true],
  ["(memory>=8GB)", true],
  ["(memory>=8193)", false],
  ["(memory=8g)", true],
  ["(name>=node)", true],
  ["(name<=node)", false],
  ["(property=ssd)", true],
  ["(&(property=ib)(property=ssd))", true],
  ["(&(property=ib)(property=gpu))", false],
  ["(|(property=gpu)(arch=x86_64))", true],
  ["(!(property=ib))", false],
  ["(!(colour=red))", true],
  ["(property=*)", true],
  ["(licence=*)", false],
  ["(constructor=*)", false],
  ["(arch~=X86-64)", true],
  ["(arch~=x86)", false],
  ["(name=n*E*2)", true],
  ["(name=*de*)", true],
  ["(name=node1*12)", false],
  ["(name=*1*1*)", false],
  ["(name=\\2a)", false],
  ["(room=caf\\c3\\a9 \\28old\\29)", true],
  [" (& (arch=x86_64)\n  (! (gpus>=1)) ) ", true],
])("%s is %s", (filter, expected) => {
  expect(parseNodeFilter(filter)(NODE)).toBe(expected);
});

test.each([
  ["", /cannot be empty/],
  ["(&(a=1)(b=2)", /parentheses do not match/],
  ["(!(a=1)x", /parentheses do not match/],
  [")a=1(", /parentheses do not match/],
  ["(a=1)(b=2)", /Unbalanced/],
  ["(!(a=1)(b=2))", /Unbalanced/],
  ["(&)", /Missing paren/],
  ["(memory>4096)", /Invalid expression: memory>4096/],
  ["(memory>=lots)", /"lots" is not an amount of memory/],
  ["(a=\\zz)", /escaped hex/],
  ["(name:caseExactMatch:=a)", /matching rules/],
  [`${"(!".repeat(40)}(a=1)${")".repeat(40)}`, /nested more than 32 deep/],
  [`(a=${"x".repeat(5000)})`, /longer than 4096/],
])("bad filter %# is refused with its cause", (filter, cause) => {
  expect(() => parseNodeFilter(filter)).toThrow(
    expect.objectContaining({ kind: "invalid", message: expect.stringMatching(cause) }),
  );
});
