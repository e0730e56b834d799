import { writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { afterAll, describe, expect, test } from "vitest";
import { readJobFile } from "../../clients/cli/job-flags.js";
import { readScript } from "../../clients/torque/submit/script.js";
import { GridMapfile } from "../../security/gridmap.js";
import { parseSigningPolicy } from "../../security/signing-policy.js";
import { loadConfig, parseConfig } from "../../services/host/config.js";
import { loadSettings } from "../../services/host/policy-files.js";
import { withTorqueFiles } from "../../services/host/torque-import.js";
import { parseTrace } from "../../services/simulator/swf.js";
import { parseFile } from "../../wsdl/text/read-file.js";
import { prepare } from "../clients/torque/prepare.js";
import { makeFolder, removeFolder } from "../support/scratch.js";
import * as samples from "./samples.js";

const folder = makeFolder();
afterAll(() => removeFolder(folder));

async function submission(path: string) {
  const { attributes, variables, array, script } = prepare(await readScript(path, () => undefined));
  return { attributes, variables, array, hasReturns: Buffer.from(script, "base64").includes("\r") };
}

const accounts = async (path: string) =>
  ["Ann Lee", "René", "bob"].map((name) => new GridMapfile(path).accountFor(`/O=Grid/CN=${name}`));

const siteWith = (setting: string) => async (path: string) => {
  const config = parseConfig(`${samples.CONFIGURATION}torque: { ${setting}: ${path} }`, dirname(path));
  return config.role === "site" && { ...(await withTorqueFiles(config)), notices: undefined };
};

/** Each by the product's own way from a path to its meaning, with a fact of that meaning. */
const KINDS = {
  "GT4 XML": [samples.GT4_XML, readJobFile, '"arguments":["café"]'],
  RSL: [samples.RSL, readJobFile, '"directory":"/home/rené/work"'],
  JSDL: [samples.JSDL, readJobFile, '"arguments":["café"]'],
  "a job script": [samples.SCRIPT, submission, '"name":"café"'],
  "a grid-mapfile": [samples.GRID_MAPFILE, accounts, '["ann","rene","bob"]'],
  "a signing policy": [
    samples.SIGNING_POLICY,
    (path) => parseFile(path, (it) => parseSigningPolicy(Buffer.from(it))),
    "permit",
  ],
  "maui.cfg": [samples.MAUI_CFG, async (path) => (await loadSettings(path)).settings, '"ann"'],
  nodes: [samples.NODES, siteWith("nodesFile"), '"name":"node02","processors":4'],
  qmgr: [samples.QMGR, siteWith("qmgrFile"), '"bob"'],
  "a configuration": [samples.CONFIGURATION, loadConfig, '["/O=Grid/CN=René"]'],
  "a trace": [samples.TRACE, (path) => parseFile(path, parseTrace), '"processors":8'],
} satisfies Record<string, [string, (path: string) => Promise<unknown>, string]>;
type Kind = keyof typeof KINDS;

const MARK = "\uFEFF";
const windows = (text: string) => text.replaceAll("\n", "\r\n");
const utf32 = (text: string) => Buffer.from(Uint32Array.from(MARK + text, (it) => it.codePointAt(0)!).buffer);

const SAVINGS: Record<string, (text: string) => string | Buffer> = {
  "a byte-order mark": (text) => MARK + text,
  "UTF-16, as PowerShell writes it": (text) => Buffer.from(MARK + windows(text), "utf16le"),
  "UTF-16, big end first": (text) => Buffer.from(MARK + text, "utf16le").swap16(),
  "UTF-16 without a mark": (text) => Buffer.from(text, "utf16le"),
  "Windows line ends": windows,
  "line ends converted twice": (text) => text.replaceAll("\n", "\r\r\n"),
  "DOS's end-of-file mark": (text) => `${windows(text)}\x1a`,
  "old Mac line ends": (text) => text.replaceAll("\n", "\r"),
  "no last line end": (text) => text.trimEnd(),
  "blank lines": (text) => text.replace(/(?<!\\)\n/g, "\n\n \t\n"),
  "trailing spaces": (text) => text.replaceAll("\n", " \t\n"),
};

async function read(kind: Kind, content: string | Buffer) {
  const path = join(folder, "file");
  writeFileSync(path, content);
  return KINDS[kind][1](path);
}

async function expectSame(kind: Kind, save: (text: string) => string | Buffer) {
  const [text] = KINDS[kind];
  expect(Buffer.from(save(text))).not.toEqual(Buffer.from(text));
  expect(await read(kind, save(text))).toEqual(await read(kind, text));
}

describe.each(Object.keys(KINDS) as Kind[])("%s", (kind) => {
  const [text, , fact] = KINDS[kind];
  test("is read", async () => expect(JSON.stringify(await read(kind, text))).toContain(fact));
  test.each(Object.entries(SAVINGS))("is the same with %s", (_, save) => expectSame(kind, save));
  test("in UTF-32 is refused by that name", () => expect(read(kind, utf32(text))).rejects.toThrow("UTF-32"));
});

const declared = (encoding: string, text: string) => `<?xml version="1.0" encoding="${encoding}"?>\n${text}`;
const latin1 = (text: string) => Buffer.from(text, "latin1");

test.each<[Kind, string, (text: string) => string | Buffer]>([
  ["GT4 XML", "declared as ISO-8859-1", (text) => latin1(declared("ISO-8859-1", text))],
  ["JSDL", "declared as windows-1252", (text) => latin1(declared("windows-1252", text))],
  ["a trace", "with Latin-1 in a comment", latin1],
  ["a grid-mapfile", "joined from files with marks", (text) => text.replace(/^(?=.)/gm, MARK)],
  ["nodes", "joined from files with marks", (text) => text.replace(/^(?=.)/gm, MARK)],
  ["a configuration", "joined from files with marks", (text) => text.replace("jobs:", `${MARK}jobs:`)],
  ["RSL", "with names in capitals", (text) => text.replace(/\w+(?= =)|multiple/g, (it) => it.toUpperCase())],
  ["a grid-mapfile", "with subjects in capitals", (text) => text.replaceAll("Grid", "GRID").replaceAll("CN", "cn")],
  ["a signing policy", "with keywords in capitals", (text) => text.replace(/^\w+/gm, (it) => it.toUpperCase())],
  ["maui.cfg", "in lower case", (text) => text.toLowerCase()],
  ["nodes", "with settings in capitals", (text) => text.replace(/\w+=/g, (it) => it.toUpperCase())],
  ["qmgr", "with keywords in capitals", (text) => text.replace(/^\w+ \w+|True/gm, (it) => it.toUpperCase())],
  ["a configuration", "with units in another case", (text) => text.replace("16GB", "16gb").replace("1h30m", "1H30M")],
  ["a trace", "in lower case", (text) => text.toLowerCase()],
])("%s is the same %s", (kind, _, save) => expectSame(kind, save));

test.each<[Kind, (text: string) => string | Buffer, string]>([
  ["GT4 XML", latin1, "line 3 is not valid UTF-8; save the text as UTF-8"],
  ["GT4 XML", (text) => declared("ISO-8859-1", text), "line 1 declares ISO-8859-1, but the text is in UTF-8"],
  ["RSL", latin1, "line 1 is not valid UTF-8"],
  ["JSDL", latin1, "line 6 is not valid UTF-8"],
  ["a job script", latin1, 'line 2: "caf\uFFFD" is not UTF-8'],
  ["a grid-mapfile", latin1, "is not in the grid-mapfile; its line 3 is not valid UTF-8"],
  ["maui.cfg", latin1, "line 2 is not valid UTF-8"],
  ["nodes", (text) => latin1(text.replaceAll("\n", "\r")), "line 2 is not valid UTF-8"],
  ["qmgr", latin1, "line 2 is not valid UTF-8"],
  ["a configuration", latin1, "line 7 is not valid UTF-8"],
  ["a configuration", (text) => text.replace("name: east", "name:"), "line 2: name has no value"],
  ["a configuration", (text) => text.replace("name: ", "name:\u00A0"), "line 2: it has a no-break space"],
  ["a configuration", (text) => `${text}outbound: { allow: [*.org] }`, 'line 12: put "*.org" in quotes'],
])("%s that could be misread is refused with the cause (%#)", async (kind, save, cause) => {
  await expect(read(kind, save(KINDS[kind][0]))).rejects.toThrow(cause);
});
