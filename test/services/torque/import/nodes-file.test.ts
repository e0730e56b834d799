import { readdirSync, readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { parseNodesFile } from "../../../../services/torque/import/nodes-file.js";
import { decodeText } from "../../../../wsdl/text/decode.js";
import { hasSharedData, sharedData } from "../../../support/shared.js";

test("settings and properties come in any order, among comments and blank lines", () => {
  const text = "# rack 1\n\n  a.lan ib NP = 8\tgpus=2 fat ib # new\nb\nc properties=x,y z\n";
  expect(parseNodesFile(text)).toEqual({
    nodes: [
      { name: "a.lan", processors: 8, gpus: 2, properties: ["ib", "fat"] },
      { name: "b", processors: 1, gpus: 0, properties: [] },
      { name: "c", processors: 1, gpus: 0, properties: ["x", "y", "z"] },
    ],
    notices: [],
  });
});

test.each([
  ["n[08-10].lan", ["n08.lan", "n09.lan", "n10.lan"]],
  ["n[9-10]", ["n9", "n10"]],
  ["n[1,3-4]", ["n1", "n3", "n4"]],
])("%s is a range", (text, names) => {
  expect(parseNodesFile(text).nodes.map((node) => node.name)).toEqual(names);
});

test("what has no effect is noticed once for a line", () => {
  const { nodes, notices } = parseNodesFile('n[1-3] mics=2\nold:ts note="bad fan"');
  expect(nodes.at(-1)).toEqual({ name: "old", processors: 1, gpus: 0, properties: [] });
  expect(notices).toEqual([
    { line: 1, text: "mics of node n[1-3] has no effect" },
    { line: 2, text: "ntype of node old has no effect: each processor runs one job at a time" },
    { line: 2, text: "note of node old has no effect" },
  ]);
});

test.each([
  ["b np=many", 'np: "many" is not a whole number from 1'],
  ["b np=0", 'np: "0" is not a whole number from 1'],
  ["np=4", '"np=4" is not a name'],
  ["b x/y", 'properties: "x/y" is not a name'],
  ["a[1-2]", "node a1 is already on line 1"],
  ["b[3-1]", 'the range in "b[3-1]" runs backwards'],
  ["b[1-2]c[1-2]", 'the range in "b[1-2]c[1-2]" cannot be read'],
  ["b[1-999999999]", 'the range in "b[1-999999999]" has over 100000 names'],
])("%s is refused with its line", (text, problem) => {
  expect(() => parseNodesFile(`a1\n${text}`)).toThrow(`line 2: ${problem}`);
});

test("an empty file is refused", () => {
  expect(() => parseNodesFile("# none yet\n")).toThrow("it names no node");
});

test.skipIf(!hasSharedData)("real files give each node with its processors", () => {
  const files = readdirSync(sharedData("torque")).filter((name) => name.endsWith(".nodes"));
  expect(files).not.toEqual([]);
  for (const file of files) {
    const text = decodeText(readFileSync(sharedData("torque", file)));
    const { nodes, notices } = parseNodesFile(text);
    expect(nodes.map((node) => `${node.name} np=${node.processors}`)).toEqual(text.match(/^\w\S* np=\d+/gm));
    expect(notices).toEqual([]);
  }
});
