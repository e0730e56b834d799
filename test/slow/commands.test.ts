import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { HOUR } from "../../wsdl/model/time.js";
import { failure, runCommand, runProgram, startCommand } from "../support/command.js";
import { gridForFile, shell } from "../support/grid.js";
import { scratchAuthority } from "../support/pki.js";
import { scratchFolder } from "../support/scratch.js";
import { projectRoot } from "../support/shared.js";

const grid = gridForFile("--sites 2 --nodes 2 --cpus 1");

async function gridslot(line: string, ...more: string[]) {
  const { code, stdout, stderr } = await grid.command([...line.split(" "), ...more]);
  expect({ code, stderr }).toEqual({ code: 0, stderr: "" });
  return line.includes("--json") ? JSON.parse(stdout) : stdout;
}

function fileWith(content: string | Buffer) {
  const path = join(scratchFolder(), "file.xml");
  writeFileSync(path, content);
  return path;
}

describe("jobs", () => {
  test("with env.sh, submit shows both streams and exits with the job's code, by certificate and by proxy", async () => {
    const submit = `gridslot submit --count 2 --env 'A=b=c' -- sh -c 'echo "$A"; echo err >&2; exit 4'; echo $?`;
    const script = `gridslot() { "$NODE" dist/clients/cli/main.js "$@"; }; . "$1/env.sh"
      ${submit}; gridslot proxy-init >/dev/null; unset X509_USER_CERT X509_USER_KEY; ${submit}`;
    const result = await runProgram("sh", ["-c", script, "sh", grid.folder], {
      cwd: projectRoot,
      env: { NODE: process.execPath },
    });
    expect(result).toEqual({ code: 0, stdout: "b=c\nb=c\n4\n".repeat(2), stderr: "err\n".repeat(4) });
  });

  test("a batch job is followed by its handle, its id, or an EPR file, and then cleaned away", async () => {
    const file = fileWith("<job><executable>/bin/echo</executable><argument>hi\u202e</argument><count>9</count></job>");
    const handle = (
      await gridslot("submit --batch --count 1 --walltime 90s -F", grid.urlOf("site2"), "-f", file)
    ).trim();
    const [address, key] = handle.split("?");
    expect(address).toBe(`${grid.urlOf("site2")}/wsrf/services/ManagedExecutableJobService`);
    const status = await gridslot("wait --json", handle);
    expect(status).toMatchObject({
      handle,
      state: "Done",
      exitCode: 0,
      description: { count: 1, wallTimeSeconds: 90 },
    });
    expect(status.startedAt).toMatch(/^\d{4}-.*Z$/);

    const epr = `<jobEPR xmlns:a="http://schemas.xmlsoap.org/ws/2004/03/addressing"><a:Address>${address}</a:Address>
      <a:ReferenceProperties><k:ResourceID xmlns:k="urn:k">${key}</k:ResourceID></a:ReferenceProperties><a:ReferenceParameters/></jobEPR>`;
    const [byFile, byId, list] = await Promise.all([
      gridslot("output", fileWith(epr)),
      gridslot("status", status.id, "-F", address),
      gridslot("list -F", address),
    ]);
    expect(byFile).toBe("hi\u202e\n");
    expect(byId).toMatch(/^state +Done$/m);
    expect(list).toMatch(new RegExp(`^${status.id} +Done +0 +site2 `, "m"));
    expect(await grid.command(["clean", "99", handle])).toMatchObject(failure("you have no job 99"));
    expect(await grid.command(["status", handle])).toMatchObject(failure("no job has the key"));
  });

  test("a job that fails makes the command fail, with the cause", async () => {
    expect(await grid.command(["submit", "--", "/no/such"])).toMatchObject(failure("failed: .*/no/such"));
  });

  test("cancel returns once the job has ended", async () => {
    const job = await (await grid.at("dispatcher")).submit(shell("sleep 100"));
    await gridslot("cancel", job.handle);
    expect(await job.status()).toMatchObject({ state: "Failed" });
    expect(await grid.command(["wait", job.handle])).toMatchObject({
      stderr: expect.stringContaining("was cancelled"),
    });
  });

  test("an interrupt cancels the job that is followed", async () => {
    const { child, seen, result } = startCommand(["submit", "--", "sh", "-c", "echo up; sleep 100"], {
      env: grid.environment(),
    });
    await expect.poll(() => seen.stdout).toBe("up\n");
    child.kill("SIGINT");
    expect((await result).code).toBe(130);
    expect(await (await grid.at("dispatcher")).jobs()).toMatchObject([{ failure: { kind: "cancelled" } }]);
  });

  test("so does a reader that has had enough", async () => {
    const { child, seen, result } = startCommand(["submit", "--", "sh", "-c", "while echo y; do sleep 0.05; done"], {
      env: grid.environment(),
    });
    await expect.poll(() => seen.stdout).toMatch("y");
    child.stdout.destroy();
    expect(await result).toMatchObject({ code: 141, stderr: "" });
    await expect
      .poll(async () => (await grid.at("dispatcher")).jobs())
      .toMatchObject([{ failure: { kind: "cancelled" } }]);
  });

  test("check prints the job, or the file, line and column of the error", async () => {
    const good = fileWith("<job><maxWallTime>2</maxWallTime><executable> a </executable></job>");
    expect(await gridslot("check --json", good)).toEqual({ executable: "a", wallTimeSeconds: 120 });
    const bad = fileWith("<job>\n  <count>x</count></job>");
    expect(await runCommand(["check", bad])).toMatchObject(failure(`${bad}: line 2, column 3: <count> must be`));
  });
});

test("a reservation is held, committed, changed, used and cancelled", async () => {
  const held = await gridslot("reservation create --json --start +1h --duration 1h --nodes 2 --commit-timeout 10m");
  expect(held).toMatchObject({ state: "Held", nodes: ["node1", "node2"], site: "site1" });
  expect(await gridslot("reservation commit", held.id)).toMatch(/^state +Reserved$/m);
  const longer = await gridslot("reservation modify --json --duration 2h", held.handle);
  expect([longer.start, Date.parse(longer.end) - Date.parse(held.end)]).toEqual([held.start, HOUR]);
  const estimates = await gridslot("estimate --json --nodes 1 --start", held.start);
  expect(estimates).toEqual([
    { site: "site2", start: held.start },
    { site: "site1", start: longer.end },
  ]);

  const job = (await gridslot("submit --batch --reservation", held.handle, "--", "printenv", "GRIDSLOT_BIND_A")).trim();
  expect(await gridslot("status", job)).toMatch(
    /^reason +reservation R\d+.site1 opens at .*^planned start .* \(in (1h|5\dm)/ms,
  );
  await gridslot("reservation bind", held.id, "A=1 2");
  await gridslot("reservation modify --start now", held.id);
  expect(await gridslot("output --follow", job)).toBe("1 2\n");
  await gridslot("reservation cancel", held.id);
  expect(await gridslot("reservation list")).toMatch(new RegExp(`^${held.id} +Cancelled`, "m"));
});

test.each([
  ["submit", "give either a job description"],
  ["submit --walltime 10 -- true", '--walltime.*"10" is not a duration'],
  ["submit --count 5 -- true", "site1 has 2 processors, not 5; site2 has 2 processors, not 5"],
  ["submit --job-id= -- true", "--job-id.*It is empty"],
  ["submit -f none.xml", "none.xml: no such file"],
  ["status nonsense", "is not a job's handle or id"],
  ["list -F http://localhost", "is not an endpoint"],
  ["reservation create --start tomorrow --duration 1h", '"tomorrow" is not a time'],
  ["reservation create --nodes 1", "needs an end or a duration"],
])("%s fails with one line", async (line, cause) => {
  expect(await grid.command(line.split(" "))).toMatchObject({ ...failure(cause), stdout: "" });
});

test("an unmapped user, and a host that is not trusted, are each named", async () => {
  expect(await grid.command(["list"], { user: "unmapped" })).toMatchObject(failure("/O=gridslot/CN=unmapped"));
  const env = { X509_CERT_DIR: (await scratchAuthority()).certDir };
  expect(await grid.command(["list"], { env })).toMatchObject(
    failure("the certificate of https://localhost:\\d+ is not trusted"),
  );
});
