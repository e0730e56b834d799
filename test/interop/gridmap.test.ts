import { execFileSync } from "node:child_process";
import { readFileSync, readdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { GridMapfile, gridMapfileLine } from "../../security/gridmap.js";
import { asciiSubject } from "../../security/names.js";
import { Refusal } from "../../wsdl/model/errors.js";
import { scratchFolder } from "../support/scratch.js";
import { hasSharedData, sharedData } from "../support/shared.js";

interface Lookup {
  readonly path: string;
  readonly subject: string;
  readonly requested?: string;
}

function globusAnswers(lookups: readonly Lookup[], poolDir?: string): (string | null)[] {
  const output = execFileSync("/usr/bin/python3", [join(import.meta.dirname, "globus_gridmap.py")], {
    input: JSON.stringify(lookups.map((lookup) => ({ ...lookup, subject: asciiSubject(lookup.subject) }))),
    env: poolDir ? { GRIDMAPDIR: poolDir } : {},
  });
  // Globus returns the empty account before a leading comma; nothing can run under it, and we refuse.
  return (JSON.parse(output.toString()) as (string | null)[]).map((account) => account || null);
}

function ourAnswer({ path, subject, requested }: Lookup, poolDir = ""): string | null {
  try {
    return new GridMapfile(path, { poolDir }).accountFor(subject, requested);
  } catch (error) {
    if (error instanceof Refusal) return null;
    throw error;
  }
}

/** Returns how many of the look-ups found an account. */
function expectAgreement(lookups: readonly Lookup[]): number {
  const answers = globusAnswers(lookups);
  lookups.forEach((lookup, index) => {
    const context = JSON.stringify({ ...lookup, content: readFileSync(lookup.path, "latin1").slice(0, 300) });
    expect(ourAnswer(lookup), context).toBe(answers[index]);
  });
  return answers.filter((account) => account !== null).length;
}

function saved(contents: readonly (string | Buffer)[]): string[] {
  const folder = scratchFolder();
  return contents.map((content, index) => {
    writeFileSync(join(folder, `${index}`), content);
    return join(folder, `${index}`);
  });
}

describe.skipIf(!hasSharedData)("maps from other projects", () => {
  test("each gives Globus's answer, for the subjects and accounts of them all", () => {
    const files = readdirSync(sharedData("gridmap")).filter((file) => !file.endsWith(".md"));
    const paths = files.map((file) => sharedData("gridmap", file));
    const text = paths.map((path) => readFileSync(path, "utf8")).join("\n");
    const subjects = [...new Set(text.match(/(?<=")\/[^"]+/g))].flatMap((subject) => [
      subject,
      subject.toUpperCase(),
      subject.replace(/\/(?:E|Email)=/g, "/emailAddress=").replace("/UID=", "/USERID="),
      `${subject}/CN=proxy`,
    ]);
    const words = [...new Set(text.match(/\w+(?= ?,|$)/gm))];
    const accounts = [undefined, "absent", ...words.slice(0, 6), ...words.slice(-6)];
    const lookups = paths.flatMap((path) =>
      subjects.flatMap((subject) => accounts.map((requested) => ({ path, subject, requested }))),
    );
    expect(expectAgreement(lookups)).toBeGreaterThan(50);
  });
});

test("random maps, untidy and not all UTF-8, give Globus's answer", () => {
  const piece = (...choices: string[]) => fc.constantFrom(...choices);
  const name = piece(
    "/CN=a",
    "/cn=A",
    "/CN=a b",
    '/CN=\\"',
    "/CN=\\x61",
    "/CN=\\a",
    "/CN=\xC3\xA9",
    "/CN=\xE9",
    "/E=a",
  );
  const line = fc.tuple(
    piece("", "", "", " ", "\t", "#"),
    piece('"', '"', ""),
    name,
    piece('"', '"', '"', "", '\\"', '\\\\"'),
    fc.string({ unit: piece(" ", " ", "\t", ",", "one", "two", "#", '"'), maxLength: 5 }),
  );
  const map = fc.tuple(fc.array(line, { minLength: 1, maxLength: 4 }), piece("", "\n"));
  const contents = fc
    .sample(map, { seed: 1, numRuns: 1000 })
    .map(([lines, end]) => Buffer.from(lines.map((pieces) => pieces.join("")).join("\n") + end, "latin1"));
  const subjects = ["/CN=a", "/CN=a b", '/CN="', "/CN=é", "/CN=\\xE9", "/emailAddress=a"];
  const lookups = saved(contents).flatMap((path) =>
    subjects.flatMap((subject) => [undefined, "two"].map((requested) => ({ path, subject, requested }))),
  );
  expect(expectAgreement(lookups)).toBeGreaterThan(300);
});

test("Globus reads the lines that we write", () => {
  const subjects = ["/CN=user 1", '/CN="a"', "/CN=café", "/CN=a\\/CN=b", "/CN=a\\x5C", "/CN=a\\", "/CN=a\\x0Ab"];
  const [path = ""] = saved([subjects.map((subject, index) => `${gridMapfileLine(subject, `u${index}`)}\n`).join("")]);
  expect(globusAnswers(subjects.map((subject) => ({ path, subject })))).toEqual(
    subjects.map((_, index) => `u${index}`),
  );
});

test("we differ from Globus on a Windows line end, which it takes for part of the account", () => {
  const [path = ""] = saved(['"/CN=a" one\r\n']);
  expect(globusAnswers([{ path, subject: "/CN=a" }])).toEqual(["one\r"]);
  expect(ourAnswer({ path, subject: "/CN=a" })).toBe("one");
});

test("we share a pool of accounts with Globus", () => {
  const poolDir = scratchFolder();
  for (const account of ["pool1", "pool2"]) writeFileSync(join(poolDir, account), "");
  const subjects = ["/O=Grid/CN=Café 1", "/O=Grid/CN=User 2/E=a@b", "/O=Grid/CN=user3"];
  const [path = ""] = saved([subjects.map((subject) => `${gridMapfileLine(subject, ".pool")}\n`).join("")]);
  const [ours, theirs, late] = subjects.map((subject) => ({ path, subject })) as [Lookup, Lookup, Lookup];

  expect(expectPool([{ ...ours, requested: "pool1" }])).toEqual([null]);
  expect(ourAnswer(ours, poolDir)).toBe("pool1");
  expect(globusAnswers([theirs], poolDir)).toEqual(["pool2"]);
  const lookups = [ours, theirs, late, { ...ours, requested: "pool1" }, { ...ours, requested: "pool2" }];
  expect(expectPool(lookups)).toEqual(["pool1", "pool2", null, "pool1", null]);

  function expectPool(asked: readonly Lookup[]) {
    const answers = globusAnswers(asked, poolDir);
    expect(asked.map((lookup) => ourAnswer(lookup, poolDir))).toEqual(answers);
    return answers;
  }
});
