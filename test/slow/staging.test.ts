import { randomBytes } from "node:crypto";
import * as fs from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { failure } from "../support/command.js";
import { gridForFile, outputOf, shell } from "../support/grid.js";
import { createJob, JOB_FACTORY, envelope, jobKey, post } from "../support/raw-soap.js";
import { scratchFolder } from "../support/scratch.js";
import { copy } from "../support/staging.js";

const grid = gridForFile("--sites 1 --nodes 1 --cpus 1");

describe.each(["site1", "dispatcher"])("at %s", (name) => {
  test("submit --stage sends a program and its data, and the job needs the client no more", async () => {
    const cwd = scratchFolder();
    fs.mkdirSync(join(cwd, "in/deep"), { recursive: true });
    fs.writeFileSync(join(cwd, "in/deep/b"), "from a folder\n");
    fs.writeFileSync(join(cwd, "50% $x #1.txt"), "from a file\n");
    fs.writeFileSync(join(cwd, "run"), '#!/bin/sh\ncat "$@"; pwd >&2\n', { mode: 0o644 });
    const staged = ["--stage", "50% $x #1.txt", "--stage", "in", "--", "./run", "50% $x #1.txt", "in/deep/b"];
    const { stdout: handle } = await grid.command(["submit", "-F", grid.urlOf(name), "-b", ...staged], { cwd });
    fs.rmSync(cwd, { recursive: true });

    const job = (await grid.at(name)).job(handle.trim());
    expect(await job.wait()).toMatchObject({ state: "Done", exitCode: 0 });
    expect(await outputOf(job)).toBe("from a file\nfrom a folder\n");
    const folder = (await outputOf(job, "stderr")).trim();
    expect(fs.statSync(folder).mode & 0o777).toBe(0o700);
    await job.destroy();
    const left = () => [name, "site1"].flatMap((it) => fs.readdirSync(join(grid.folder, it, "state/uploads")));
    await expect.poll(() => [fs.existsSync(folder), left()]).toEqual([false, []]);
  });

  test("a large upload arrives whole, output is read before it is staged out, and clean-up follows", async () => {
    const [client, directory, data] = [await grid.at(name), scratchFolder(), randomBytes(3_000_000)];
    fs.writeFileSync(join(directory, "local"), data);
    const job = await client.submit(
      shell("cp in out; echo copied", {
        ...{ directory, holdState: "StageOut", cleanUp: ["in", `file://${directory}/out`] },
        stageIn: [copy(await client.upload(join(directory, "local")), "in")],
        stageOut: [copy("out", `file://${directory}/results/\${GLOBUS_JOB_ID}`)],
      }),
    );
    await expect.poll(() => job.status()).toMatchObject({ state: "StageOut", held: true });
    expect(await outputOf(job)).toBe("copied\n");
    await job.release();
    expect((await job.wait()).state).toBe("Done");
    expect(fs.readFileSync(join(directory, "results", job.key)).equals(data)).toBe(true);
    expect(fs.readdirSync(directory).sort()).toEqual(["local", "results"]);
  });

  test("a missing file is a stagingFault that names it", async () => {
    const transfer = copy("file:///no/such/file", `file://${scratchFolder()}/in`);
    const job = await (await grid.at(name)).submit(shell("true", { stageIn: [transfer] }));
    const message = expect.stringContaining("/no/such/file does not exist");
    expect((await job.wait()).failure).toEqual({ kind: "staging", attribute: "fileStageIn", ...transfer, message });
  });

  test("the factory Fork takes a job", async () => {
    const request = envelope(createJob("<d:executable>/bin/true</d:executable>"), jobKey("Fork"));
    const reply = await post(grid, JOB_FACTORY, request, { to: name });
    const { state, queue } = await (await grid.at(name)).job(reply.value("ResourceID")!).wait();
    expect([state, queue === undefined]).toEqual(["Done", name === "site1"]);
  });
});

test("a job's proxy is private, follows a refresh, and goes with the job", async () => {
  const site = await grid.at("site1");
  const credential = await site.delegate();
  const job = await site.submit(
    shell('echo "$X509_USER_PROXY"; exec sleep 100', { jobCredentialEndpoint: credential.endpoint }),
  );
  await expect.poll(() => outputOf(job)).toContain("\n");
  const path = (await outputOf(job)).trim();
  const first = fs.readFileSync(path, "utf8");
  expect([(await job.status()).credentialPath, fs.statSync(path).mode & 0o777]).toEqual([path, 0o600]);
  expect(first).toContain("PRIVATE KEY");
  await credential.refresh();
  await expect.poll(() => fs.readFileSync(path, "utf8")).not.toBe(first);
  await job.cancel();
  expect([(await job.wait()).credentialPath, fs.existsSync(path)]).toEqual([undefined, false]);
});

test("a job whose credential has gone while it waited does not start", async () => {
  const site = await grid.at("site1");
  const credential = await site.delegate();
  const job = await site.submit(shell("true", { jobCredentialEndpoint: credential.endpoint, holdState: "Pending" }));
  await expect.poll(async () => (await job.status()).held).toBe(true);
  await credential.destroy();
  await job.release();
  expect(await job.wait()).toMatchObject({
    failure: { kind: "credential", message: expect.stringContaining("may have been destroyed") },
  });
});

test("an upload is its sender's alone, and only a mapped user may send one", async () => {
  const file = join(scratchFolder(), "file");
  fs.writeFileSync(file, "mine");
  const stageIn = [copy(await (await grid.at("site1")).upload(file), "file")];
  await expect((await grid.at("site1", "user2")).submit(shell("true", { stageIn }))).rejects.toThrow(
    "you have no upload",
  );
  await expect((await grid.at("site1", "unmapped")).upload(file)).rejects.toMatchObject({ kind: "forbidden" });
});

test("submit names a file that it cannot upload", async () => {
  expect(await grid.command(["submit", "--stage", "absent", "--", "true"])).toMatchObject(
    failure("cannot upload absent: no such file"),
  );
});

test("submit --stage reaches each job of a multi-job, also one with a program and files of its own", async () => {
  const cwd = scratchFolder();
  fs.writeFileSync(join(cwd, "data"), "shared\n");
  fs.writeFileSync(join(cwd, "run"), "#!/bin/sh\ncat data empty\n");
  const rsl = "+(&(executable=/bin/cat)(arguments=data))(&(executable=./run)(file_stage_in=(/dev/null empty)))";
  const result = await grid.command(["submit", "-F", grid.urlOf("site1"), "--stage", "data", "-r", rsl], { cwd });
  expect(result).toEqual({ code: 0, stdout: "shared\nshared\n", stderr: "" });
});
