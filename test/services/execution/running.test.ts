import { existsSync, mkdirSync, symlinkSync } from "node:fs";
import { userInfo } from "node:os";
import fc from "fast-check";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { projectRoot } from "../../support/shared.js";
import { bench, exited, failed, waitFor } from "./harness.js";

const me = userInfo();
const PRINT_ARGUMENTS = '#!/bin/sh\nfor argument do printf "%s\\0" "$argument"; done\n';
const strings = (text: string) => text.split("\0").slice(0, -1);

function parseEnvironment(text: string) {
  return Object.fromEntries(strings(text).map((entry) => entry.split(/=(.*)/s, 2)));
}

function stubEnvironment(name: string, value: string | undefined) {
  vi.stubEnv(name, value);
  onTestFinished(() => void vi.unstubAllEnvs());
}

describe("exit codes", () => {
  test.each([
    ["exit 0", 0],
    ["exit 3", 3],
    ["exit 126", 126],
    ["exit 127", 127],
    ["kill -TERM $$", 143],
    ["kill -INT $$", 130],
  ])("`%s` gives %i", async (script, code) => {
    const { executor, shell, output } = bench();
    const job = shell(script);
    expect(await executor.run(job)).toEqual(exited(code));
    expect(await output(job, "stderr")).toBe("");
  });

  test("of several processes, the first non-zero code in their order counts, not the earliest", async () => {
    const { executor, shell } = bench();
    const processes = [{ CODE: "0" }, { CODE: "5" }, { CODE: "7" }];
    const job = shell(`[ $CODE = 5 ] && { ${waitFor("7")}; }; touch $CODE; exit $CODE`, { processes });
    expect(await executor.run(job)).toEqual(exited(5));
  });

  test("a process that uses up its processor time gets SIGXCPU, and that time is reported", async () => {
    const { executor, shell, output } = bench();
    const job = shell("ulimit -c 0; ulimit -t; while :; do :; done", { cpuTime: 300 });
    const outcome = await executor.run(job);
    expect(outcome).toEqual(exited(128 + 24));
    expect(outcome).toHaveProperty("cpuTime", expect.closeTo(1000, -3));
    expect(await output(job)).toBe("1\n");
  });
});

describe("a job's process", () => {
  test("is in a session of its own, with no signal ignored", async () => {
    const { shell, outputOf, supervisorOf } = bench();
    const job = shell("cut -d' ' -f6 /proc/$$/stat; grep SigIgn /proc/$$/status");
    expect(await outputOf(job)).toBe(`${supervisorOf(job)}\nSigIgn:\t0000000000000000\n`);
  });

  test("starts in the account's home, to which a relative directory is relative", async () => {
    const { job, outputOf } = bench();
    const home = existsSync(me.homedir) ? me.homedir : "/";
    expect(await outputOf(job("pwd", { directory: undefined }))).toBe(`${home}\n`);
    expect(await outputOf(job("pwd", { directory: "." }))).toBe(`${home}\n`);
  });

  test("follows .. after a symbolic link as the kernel does", async () => {
    const { job, outputOf, path } = bench();
    mkdirSync(path("a/b"), { recursive: true });
    symlinkSync("a/b", path("link"));
    expect(await outputOf(job("pwd", { directory: `${path("link")}/..` }))).toBe(`${path("a")}\n`);
  });

  test("is looked for in the directory, then on the job's PATH", async () => {
    const { job, outputOf, write, path } = bench();
    mkdirSync(path("bin"));
    write("bin/tool", "#!/bin/sh\necho on the path", 0o755);
    const tool = () => outputOf(job("tool", { environment: { PATH: "/usr/bin:bin" } }));
    expect(await tool()).toBe("on the path\n");
    write("tool", "echo in the directory", 0o755);
    expect(await tool()).toBe("in the directory\n");
  });
});

describe("the environment", () => {
  test("is clean: nothing of the service's but its PATH", async () => {
    stubEnvironment("X509_USER_KEY", "/etc/grid-security/hostkey.pem");
    stubEnvironment("GLOBUS_LOCATION", undefined);
    const { job, outputOf } = bench();
    const launch = job("env", { arguments: ["-0"] });
    expect(parseEnvironment(await outputOf(launch))).toEqual({
      HOME: me.homedir,
      USER: me.username,
      LOGNAME: me.username,
      SHELL: me.shell,
      PATH: process.env.PATH,
      GLOBUS_USER_HOME: me.homedir,
      GLOBUS_USER_NAME: me.username,
      GLOBUS_SCRATCH_DIR: "/tmp",
      GLOBUS_LOCATION: projectRoot,
      GLOBUS_JOB_ID: launch.key,
      GRIDSLOT_PROCESS_TAG: expect.any(String),
    });
  });

  test("takes the site's variables literally, and they win", async () => {
    const { shell, outputOf } = bench();
    const job = shell('echo "$HOME $RANK"', {
      environment: { HOME: "/elsewhere", RANK: "forged" },
      processes: [{ RANK: "0" }, { RANK: "${GLOBUS_JOB_ID}" }],
    });
    expect((await outputOf(job)).split("\n").sort()).toEqual(["", "/elsewhere ${GLOBUS_JOB_ID}", "/elsewhere 0"]);
  });

  test("has the library path ahead of the job's own LD_LIBRARY_PATH", async () => {
    const { job, outputOf, path } = bench();
    const launch = job("printenv", {
      arguments: ["LD_LIBRARY_PATH"],
      libraryPath: ["lib", "/opt/${GLOBUS_USER_NAME}"],
      environment: { LD_LIBRARY_PATH: "/last" },
    });
    expect(await outputOf(launch)).toBe(`${path("lib")}:/opt/${me.username}:/last\n`);
  });

  test("Globus's variables are replaced in paths, arguments and values, and others stay as typed", async () => {
    const { job, outputOf, write, read, path } = bench({ scratchDirectory: "/scratch/${GLOBUS_USER_NAME}" });
    mkdirSync(path("k1"));
    write("k1/k1.sh", '#!/bin/sh\necho "$@" "$WHERE"; cat', 0o755);
    write("k1/k1.in", "input");
    await outputOf(
      job("./${GLOBUS_JOB_ID}.sh", {
        key: "k1",
        directory: path("${GLOBUS_JOB_ID}"),
        arguments: ["${GLOBUS_USER_HOME}", "${HOME}", "${GLOBUS_OTHER}", "$GLOBUS_JOB_ID"],
        environment: { WHERE: "${GLOBUS_SCRATCH_DIR}/x" },
        stdin: "${GLOBUS_JOB_ID}.in",
        stdout: "${GLOBUS_JOB_ID}.out",
      }),
    );
    expect(read("k1/k1.out")).toBe(
      `${me.homedir} \${HOME} \${GLOBUS_OTHER} $GLOBUS_JOB_ID /scratch/${me.username}/x\ninput`,
    );
  });
});

describe("a user's text stays text", () => {
  const AWKWARD = [
    "",
    " ",
    "a b",
    "'",
    '"',
    "\\",
    "$(touch x)",
    "`touch x`",
    "'; touch x; '",
    "\n",
    "*",
    "-n",
    "é\x81",
  ];

  test("in names that a shell would drop, alter or obey", async () => {
    const { job, outputOf } = bench();
    const names = ["a.b", "a b", "-i", "1", "IFS", "OPTIND", "PWD", "UID", "_", "ENV", "shared0", "$(x)", "__proto__"];
    const environment = Object.fromEntries(names.map((name) => [name, `${name} \${own0} #\n`]));
    const seen = parseEnvironment(await outputOf(job("env", { arguments: ["-0"], environment })));
    expect(Object.entries(seen)).toEqual(expect.arrayContaining(Object.entries(environment)));
  });

  test.each(["-x", "a=b", "it's $(here)", "two\nlines\n"])("in files named %j", async (name) => {
    const { job, outputOf, write, path } = bench();
    mkdirSync(path(name));
    write(`${name}/${name}`, PRINT_ARGUMENTS, 0o755);
    const launch = job(name, { directory: path(name), arguments: AWKWARD, stdin: name, stdout: `${name}${name}` });
    expect(strings(await outputOf(launch))).toEqual(AWKWARD);
  });

  test("in any arguments and values", async () => {
    const { job, outputOf } = bench();
    const piece = fc.oneof(fc.constantFrom(...AWKWARD), fc.string({ unit: "binary" }), fc.string());
    const text = fc.array(piece, { maxLength: 4 }).map((pieces) => pieces.join("").replaceAll("\0", ""));
    const property = fc.asyncProperty(fc.array(text, { minLength: 1 }), async (texts) => {
      expect(strings(await outputOf(job("printf", { arguments: ["%s\\0", ...texts] })))).toEqual(texts);
      const environment = Object.fromEntries(texts.map((value, index) => [`V${index}`, value]));
      const printenv = job("printenv", { arguments: ["-0", ...Object.keys(environment)], environment });
      expect(strings(await outputOf(printenv))).toEqual(texts);
    });
    await fc.assert(property, { numRuns: 20, seed: 1 });
  });

  test("up to the longest that is allowed", async () => {
    const { job, outputOf } = bench();
    const value = "x".repeat(130_998);
    expect(await outputOf(job("printenv", { arguments: ["V"], environment: { V: value } }))).toBe(`${value}\n`);
  });

  test.each([
    [{ arguments: ["a", "b\0"] }, "argument 2 holds a NUL character"],
    [{ stdout: "a\0" }, "the stdout holds a NUL character"],
    [{ environment: { "A=B": "c" } }, 'environment variable "A=B" needs a name, without "=" in it'],
    [{ arguments: ["x".repeat(200_000)] }, "argument 1 is over 131000 bytes; use a file"],
    [
      { arguments: Array(20).fill("x".repeat(100_000)) },
      "the arguments and environment take over 2000000 bytes; use a file",
    ],
    [{ processes: [] }, "the job has no process to start"],
  ])("what no program can be given is refused (%#)", async (fields, cause) => {
    const { executor, job } = bench();
    expect(await executor.run(job("/bin/true", fields))).toEqual(
      failed({ kind: "execution", message: `cannot start the job: ${cause}` }),
    );
  });
});
