import { describe, expect, test } from "vitest";
import { runnableScript } from "../../../clients/torque/submit/script.js";
import { splitSettings, splitWords } from "../../../clients/torque/submit/words.js";
import { prepare } from "./prepare.js";

describe("words", () => {
  test.each([
    [` a \t b `, ["a", "b"]],
    [`"a b"'c d'e '' "it's"`, ["a bc de", "", "it's"]],
    [String.raw`a\ b \$X "\n" \\`, ["a b", "$X", String.raw`\n`, "\\"]],
    ["$(id) `id` ; * #1", ["$(id)", "`id`", ";", "*", "#1"]],
  ])("%s", (text, words) => expect(splitWords(text)).toEqual(words));

  test("a list's commas can be protected", () => {
    expect(splitSettings(String.raw`a="1,2", b,c=3\,4,d=[5,6],e=,f=it's,g=h=i`)).toEqual([
      ...[{ name: "a", value: "1,2" }, { name: "b" }, { name: "c", value: "3,4" }, { name: "d", value: "[5,6]" }],
      ...[
        { name: "e", value: "" },
        { name: "f", value: "it's" },
        { name: "g", value: "h=i" },
      ],
    ]);
  });
});

describe("directives", () => {
  test.each([
    "#PBS -N x",
    "  #PBS\t-Nx   ",
    "#PBS-N x",
    '#PBS -N="x"',
    "#PBS -N x # it's not -N y \\\n#PBS",
    "#PBS -V \\\n  -N x",
    "#PBS -V \\\n#PBS -N x",
    "#!/bin/sh\n\n: old shell\n# a note\n#PBS_O_WORKDIR is set\n#PBS -N x\n##PBS -N y\n# PBS -N y\n#pbs -N y\ntrue",
  ])("%j names the job x", (script) => {
    expect(prepare(script)).toMatchObject({ attributes: { name: "x" }, warnings: [] });
  });

  test("a # within a word starts no comment", () => {
    expect(prepare("#PBS -N a#b -A '#1'").attributes).toEqual({ name: "a#b", project: "#1" });
  });

  test("-C chooses the prefix, and an empty one reads none", () => {
    const script = "#PBS -N a\n#$ -N b\n";
    expect(prepare(script, ["-C", "#$"])).toMatchObject({ attributes: { name: "b" }, warnings: [] });
    expect(prepare(script, ["-C", ""]).attributes.name).toBe("job.pbs");
  });

  test("one after the first command only gets a warning", () => {
    expect(prepare("#PBS -N a\nset -e\n#PBS -N b\n#PBS -y")).toMatchObject({
      attributes: { name: "a" },
      warnings: ["job.pbs line 3: directives have no effect after the first command, which is on line 2"],
    });
  });

  test.each([
    ["-N 'a", `unmatched ' in "'a"`],
    ["-N", "-N needs a value"],
    ["-y", "there is no option -y"],
    ["-N my job", '"job" is no option'],
    ["–l nodes=1", '"–l" is no option'],
    ["-l nodes=1, walltime=10", "put no blank after a comma"],
    ["-l walltime=soon", 'illegal -l value: walltime: "soon" is not a duration'],
    ["-I", "interactive jobs are not supported"],
    ["-N a \\", "nothing follows the last backslash"],
    ["-o r\xe9sultat", "is not UTF-8"],
  ])("#PBS %s is refused with its line", (text, message) => {
    const read = () =>
      prepare(Buffer.from(`#!/bin/sh\n#PBS -V \\\n -h\n#PBS ${text}\n`, /\xe9/.test(text) ? "latin1" : "utf8"));
    expect(read).toThrow(/^job\.pbs line 4: /);
    expect(read).toThrow(message);
  });
});

describe("a script's bytes", () => {
  const SCRIPT = "#!/bin/sh\n#PBS -N café\necho é\n";
  const WINDOWS = SCRIPT.replaceAll("\n", "\r\n");
  const latin1 = (text: string) => Buffer.from(text, "latin1");

  async function converted(bytes: Buffer) {
    const warnings: string[] = [];
    return [await runnableScript(bytes, (message) => warnings.push(message)), warnings.join()];
  }

  test.each([
    ["a byte-order mark", Buffer.from(`\uFEFF${SCRIPT}`), /^$/],
    ["Windows line ends", Buffer.from(WINDOWS), /Windows line ends/],
    ["mixed line ends", Buffer.from(SCRIPT.replace("café", "café\r")), /Windows line ends/],
    ["old Mac line ends", Buffer.from(SCRIPT.replaceAll("\n", "\r")), /old Mac line ends/],
    ["UTF-16", Buffer.from(`\uFEFF${WINDOWS}`, "utf16le"), /UTF-16.*line ends/],
    ["UTF-16BE without a mark", Buffer.from(SCRIPT, "utf16le").swap16(), /UTF-16/],
  ])("%s: converted", async (_, bytes, warning) => {
    expect(await converted(bytes)).toEqual([Buffer.from(SCRIPT), expect.stringMatching(warning)]);
  });

  test.each([
    ["Latin-1", "# caf\xe9\necho \xe9\n"],
    ["a binary payload", "tail -n +3 $0 | gunzip\nexit\n\x1f\x8b\x08\0\r\n\xff\r"],
    ["a return within a line", "printf 'a\rb'\n"],
  ])("%s: kept", async (_, text) => {
    expect(await converted(latin1(text))).toEqual([latin1(text), ""]);
    expect(prepare(latin1(text)).script).toBe(latin1(text).toString("base64"));
  });

  test("Latin-1 from Windows loses only its returns", async () => {
    expect(await converted(latin1(WINDOWS))).toEqual([latin1(SCRIPT), expect.stringMatching(/Windows/)]);
  });

  test.each([
    ["\x7fELF\x02\x01\x01\0\0", /it is binary/],
    ["#!/bin/sh\r\nexit\r\n\x1f\x8b\0", /Windows line ends, and binary data/],
  ])("%j is refused", (text, message) => expect(converted(latin1(text))).rejects.toThrow(message));
});
