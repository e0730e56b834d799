import { linkSync, readdirSync, renameSync, rmSync, statSync, utimesSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { GridMapfile, defaultGridMapfilePath, gridMapfileLine } from "../../security/gridmap.js";
import { Refusal } from "../../wsdl/model/errors.js";
import { scratchFolder } from "../support/scratch.js";

function mapOf(content: string | Buffer, poolDir = "") {
  const path = join(scratchFolder(), "grid-mapfile");
  writeFileSync(path, content);
  return new GridMapfile(path, { poolDir });
}

test.each([
  ["a quoted subject", '"/CN=user 1" one\n', "/CN=user 1"],
  ["an unquoted subject, without a final newline", "\t/CN=a\tone", "/CN=a"],
  ["comments and blank lines", '  # "/CN=a" two\n\n \n"/CN=a" one\n', "/CN=a"],
  ["several accounts", '"/CN=a"  one , two,three\n', "/CN=a"],
  ["a repeated subject", '"/CN=A" one\n"/CN=a" two\n', "/CN=a"],
  ["an escaped quote", '"/CN=\\"a\\"" one\n', '/CN="a"'],
  ["hexadecimal escapes", '"/CN=\\x63af\\xc3\\xA9" one\n', "/CN=café"],
  ["UTF-8", '"/CN=café" one\n', "/CN=café"],
  ["UTF-8, for a subject as Globus prints it", '"/CN=café" one\n', "/CN=caf\\xC3\\xA9"],
  ["a line with no closing quote", '"/CN=a two\n"/CN=a" one\n', "/CN=a"],
  ["other labels for the same attributes", '"/USERID=1/E=a@b" one\n', "/UID=1/emailAddress=a@b"],
  ["a host's subject", '"/CN=host/example.org" one\n', "/CN=host/example.org"],
  ["a byte-order mark and Windows line ends", '\uFEFF"/CN=a" one\r\n', "/CN=a"],
  ["UTF-16", Buffer.from('\uFEFF"/CN=café" one\r\n', "utf16le"), "/CN=café"],
  ["Latin-1 on another line", Buffer.from('# café\r\n"/CN=a" one\r\n', "latin1"), "/CN=a"],
])("a map is read with %s", (_, content, subject) => {
  expect(mapOf(content).accountFor(subject)).toBe("one");
});

test.each([
  ["an absent subject", '"/CN=b" one', "/CN=a", "/CN=a is not in the grid-mapfile; ask the administrator"],
  ["a wildcard", '"/CN=*" one', "/CN=a", "is not in the grid-mapfile"],
  ["a proxy's subject", '"/CN=a" one', "/CN=a/CN=proxy", "is not in the grid-mapfile"],
  ["one CN that imitates two", '"/CN=a/CN=b" one', "/CN=a\\/CN=b", "is not in the grid-mapfile"],
  ["a first line with no account", '\n"/CN=a"\n"/CN=a" one', "/CN=a", "/CN=a has no account on line 2"],
  ["an empty first account", '"/CN=a" ,one', "/CN=a", "has no account on line 1"],
  ["an unclosed quote", '\n"/CN=a one', "/CN=a", "close the quote on line 2"],
  ["a name in Latin-1", Buffer.from('"/CN=café" one', "latin1"), "/CN=café", "its line 1 is not valid UTF-8"],
  ["a pool without a directory", '"/CN=a" .pool', "/CN=a", "no pool directory is set (GRIDMAPDIR)"],
])("a look-up is refused for %s", (_, content, subject, cause) => {
  expect(() => mapOf(content).accountFor(subject)).toThrow(
    expect.objectContaining({ kind: "forbidden", message: expect.stringContaining(cause) }),
  );
});

test("any listed account may be requested, in its own case, and no other", () => {
  const map = mapOf('"/CN=a" one,two # three\n"/CN=a" four\n');
  expect(["one", "two", "three"].map((account) => map.accountFor("/CN=a", account))).toEqual(["one", "two", "three"]);
  for (const account of ["TWO", "four", ""]) {
    expect(() => map.accountFor("/CN=a", account)).toThrow(`does not map /CN=a to the account "${account}"`);
  }
});

test("each edit applies to the next look-up", () => {
  const map = mapOf("");
  for (let edit = 0; edit < 10; edit++) {
    writeFileSync(map.path, `"/CN=a" user${edit}`);
    expect(map.accountFor("/CN=a")).toBe(`user${edit}`);
  }
  writeFileSync(`${map.path}.new`, '"/CN=a" renamed');
  renameSync(`${map.path}.new`, map.path);
  expect(map.accountFor("/CN=a")).toBe("renamed");
  rmSync(map.path);
  expect(() => map.accountFor("/CN=a")).toThrow("/CN=a cannot be mapped: the grid-mapfile does not exist");
});

test("the default path is $GRIDMAP, then $GLOBUSMAP, then Globus's for the account", () => {
  expect(defaultGridMapfilePath({ GRIDMAP: "/a", GLOBUSMAP: "/b" })).toBe("/a");
  expect(defaultGridMapfilePath({ GRIDMAP: "", GLOBUSMAP: "/b" })).toBe("/b");
  const standard = process.getuid?.() === 0 ? "/etc/grid-security/grid-mapfile" : "/home/user1/.gridmap";
  expect(defaultGridMapfilePath({ HOME: "/home/user1" })).toBe(standard);
});

describe("pool accounts", () => {
  function pool(...accounts: string[]) {
    const folder = scratchFolder();
    for (const account of accounts) writeFileSync(join(folder, account), "");
    return { folder, map: mapOf('"/CN=User 1" .pool\n"/CN=b" .pool\n"/CN=c" .pool\n"/CN=any" .\n', folder) };
  }

  test("are leased once each, by hard links, until none is left", () => {
    const { folder, map } = pool("other1", "pool1", "pool2", "pool3~");
    const accounts = ["/CN=User 1", "/CN=b", "/cn=user 1"].map((subject) => map.accountFor(subject));
    expect(accounts).toEqual(["pool1", "pool2", "pool1"]);
    expect(statSync(join(folder, "%2fcn%3duser%201")).ino).toBe(statSync(join(folder, "pool1")).ino);
    expect(() => map.accountFor("/CN=c")).toThrow("/CN=c cannot get an account of the pool .pool: no account");
  });

  test("never include root", () => {
    expect(() => pool("root", ".hidden").map.accountFor("/CN=any")).toThrow("no account of that pool is free");
  });

  test("follow leases that another program ends and makes", () => {
    const { folder, map } = pool("pool1", "pool2");
    expect(map.accountFor("/CN=b")).toBe("pool1");
    rmSync(join(folder, "%2fcn%3db"));
    linkSync(join(folder, "pool2"), join(folder, "%2fcn%3db"));
    utimesSync(join(folder, "pool2"), 0, 0);
    expect(map.accountFor("/CN=b")).toBe("pool2");
    expect(statSync(join(folder, "pool2")).mtimeMs).toBeGreaterThan(0);
  });

  test("can be requested only by their holder, and a refused request takes no lease", () => {
    const { folder, map } = pool("pool1", "pool2");
    map.accountFor("/CN=b");
    expect(map.accountFor("/CN=b", "pool1")).toBe("pool1");
    expect(() => map.accountFor("/CN=c", "pool1")).toThrow("does not map /CN=c");
    expect(readdirSync(folder).sort()).toEqual(["%2fcn%3db", "pool1", "pool2"]);
  });

  test("are not shared by two subjects", () => {
    const { folder, map } = pool("pool1", "pool2");
    for (const lease of ["%2fcn%3db", "%2fcn%3dc"]) linkSync(join(folder, "pool1"), join(folder, lease));
    expect(() => map.accountFor("/CN=b")).toThrow("is not linked to exactly one account");
  });
});

describe("for any text", () => {
  const text = fc.string({ unit: fc.constantFrom(...'"\\ \t\r\n#,/=aé', "xC3", "x41", "x0a"), maxLength: 20 });

  test("a written line maps its subject", () => {
    const map = mapOf("");
    const roundTrip = fc.property(text, (value) => {
      writeFileSync(map.path, `${gridMapfileLine(`/CN=${value}`, "one")}\n`);
      return map.accountFor(`/CN=${value}`) === "one";
    });
    fc.assert(roundTrip, { seed: 1, numRuns: 300 });
  });

  test("a look-up gives an account or a refusal", () => {
    const map = mapOf("");
    const total = fc.property(text, (content) => {
      writeFileSync(map.path, `a${content}`);
      try {
        return /^[^\s,]+$/.test(map.accountFor("a"));
      } catch (error) {
        return error instanceof Refusal;
      }
    });
    fc.assert(total, { seed: 1, numRuns: 300 });
  });
});

test("a line cannot be made to list a second account", () => {
  expect(() => gridMapfileLine("/CN=a", "one,root")).toThrow("cannot be an account");
});
