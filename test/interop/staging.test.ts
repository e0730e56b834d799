import { execFileSync } from "node:child_process";
import { randomBytes } from "node:crypto";
import * as fs from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { connect } from "../../clients/library/index.js";
import { gridMapfileLine } from "../../security/gridmap.js";
import type { JobDescription } from "../../wsdl/model/job-description.js";
import { SECOND } from "../../wsdl/model/time.js";
import { gridForFile, outputOf, shell } from "../support/grid.js";
import { scratchFolder } from "../support/scratch.js";
import { copy } from "../support/staging.js";
import { gridFtpServer } from "./gridftp-server.js";

const uidOf = (account: string) => Number(execFileSync("id", ["-u", account], { encoding: "utf8" }));

// The services are root, and user1's jobs are daemon's.
const grid = gridForFile("--sites 1 --nodes 1 --cpus 3", async ({ folder, summary }) => {
  fs.chmodSync(folder, 0o755);
  fs.writeFileSync(summary.gridMapfiles.site1!, `${gridMapfileLine(summary.users.user1.subject, "daemon")}\n`);
});

function openFolder() {
  const folder = scratchFolder();
  fs.chmodSync(folder, 0o1777);
  return folder;
}

async function run(description: JobDescription, name = "site1") {
  const job = await (await grid.at(name)).submit(description);
  return { ...(await job.wait()), output: await outputOf(job), errors: await outputOf(job, "stderr") };
}

describe("GridFTP", () => {
  const delegated = async (name = "site1", lifetime?: number) =>
    (await (await grid.at(name)).delegate({ lifetime, limited: true })).endpoint;

  test("takes a proxy with SHA-1, as Globus's Java clients delegate it", async () => {
    const [storage, directory, { users, certDir }] = [openFolder(), openFolder(), grid.summary];
    const [cert, key] = [join(storage, "cert.pem"), join(storage, "key.pem")];
    await grid.command(["ca", "issue", users.user1.subject, "--legacy", "--cert", cert, "--key", key]);
    expect(execFileSync("openssl", ["x509", "-text", "-in", cert]).toString()).toContain("sha1WithRSAEncryption");
    const old = await connect({ url: grid.urlOf("dispatcher"), certDir, cert, key });
    const { endpoint } = await old.delegate({ limited: true }).finally(() => old.close());
    fs.writeFileSync(join(storage, "data"), "old");
    const stageIn = [copy(`gsiftp://localhost:${await gridFtpServer(grid)}${storage}/data`, "data")];
    const description = shell("cat data", { directory, stageIn, jobCredentialEndpoint: endpoint });
    expect(await run(description, "dispatcher")).toMatchObject({ state: "Done", output: "old" });
  });

  test.each(["site1", "dispatcher"])(
    "stages a job at %s in and out, and cleans up, with a delegated proxy",
    async (name) => {
      const [storage, directory, data] = [openFolder(), openFolder(), randomBytes(2_000_000)];
      const port = await gridFtpServer(grid);
      const [url, byAddress] = [`gsiftp://localhost:${port}${storage}`, `gsiftp://127.0.0.1:${port}${storage}`];
      fs.writeFileSync(join(storage, "my data"), data);
      fs.chownSync(join(storage, "my data"), uidOf("nobody"), -1);
      fs.writeFileSync(
        join(storage, "program"),
        "#!/bin/sh\nmkdir -p out/deep; cp 'my data' out/deep/copy; grid-proxy-info -identity\n",
      );
      const credential = await delegated(name);
      const description = {
        ...{ executable: "program", directory, jobCredentialEndpoint: credential },
        stageIn: [copy(`${url}/my%20data`, `file://${directory}/`), copy(`${byAddress}/program`, "program")],
        stageOut: [
          copy("out/", `${url}/results/`),
          copy("out/", `${url}/spare/`),
          copy(`${url}/program`, `${url}/third-party`),
        ],
        cleanUp: ["out/", `${url}/my%20data`, `${url}/spare/`, `${url}/never-there`],
      };
      const status = await run(description, name);
      expect(status.failure).toBeUndefined();
      expect(status).toMatchObject({ exitCode: 0, output: `${grid.summary.users.user1.subject}\n` });
      expect(fs.readFileSync(join(storage, "results/deep/copy")).equals(data)).toBe(true);
      expect(fs.readdirSync(storage).sort()).toEqual(["program", "results", "third-party"]);
      expect(fs.readdirSync(directory).sort()).toEqual(["my data", "program"]);
      expect(fs.statSync(join(directory, "my data")).uid).toBe(uidOf("daemon"));
    },
  );

  test("names a file that is missing, or may not be deleted, and does not try again", async () => {
    const [storage, stagingCredentialEndpoint] = [openFolder(), await delegated()];
    const url = `gsiftp://localhost:${await gridFtpServer(grid)}${storage}`;
    fs.writeFileSync(join(storage, "roots"), "");
    const missing = await run(
      shell("true", { stagingCredentialEndpoint, stageIn: [copy(`${url}/absent`, `${storage}/in`)] }),
    );
    expect(missing.failure?.message).toMatch(/^cannot copy \S+absent to \S+in: .*No such file/);
    const denied = await run(shell("true", { stagingCredentialEndpoint, cleanUp: [`${url}/roots`] }));
    expect(denied.failure?.message).toMatch(/^cannot delete \S+roots: .*not permitted/);
  });

  test("has the proxy in no file that a killed transfer could leave behind", async () => {
    const [storage, stagingCredentialEndpoint] = [openFolder(), await delegated()];
    const pipe = join(storage, "pipe");
    execFileSync("mkfifo", ["-m", "666", pipe]);
    fs.writeFileSync(join(storage, "data"), randomBytes(2_000_000));
    const temporaryFiles = () =>
      execFileSync("find", ["/tmp", "-maxdepth", "1", "-name", "tmp.*", "-user", "daemon", "-size", "+0"], {
        encoding: "utf8",
      });
    const before = temporaryFiles();
    const stageIn = [copy(`gsiftp://localhost:${await gridFtpServer(grid)}${storage}/data`, pipe)];
    const ended = run(shell("true", { stagingCredentialEndpoint, stageIn }));
    // This returns once globus-url-copy has opened the other end, which then waits for us to read.
    const reader = await fs.promises.open(pipe);
    const during = temporaryFiles();
    await reader.readFile().finally(() => reader.close());
    await ended;
    expect(during).toBe(before);
  });

  test("refuses a server with another host's certificate", async () => {
    const [storage, stagingCredentialEndpoint] = [openFolder(), await delegated()];
    const url = `gsiftp://localhost:${await gridFtpServer(grid, ["other.invalid"])}${storage}`;
    const copying = await run(
      shell("true", { stagingCredentialEndpoint, stageOut: [copy("/etc/passwd", `${url}/out`)] }),
    );
    expect([copying.failure?.message, fs.readdirSync(storage)]).toEqual([
      expect.stringContaining("its certificate is not for localhost"),
      [],
    ]);
    const deleting = await run(shell("true", { stagingCredentialEndpoint, cleanUp: [`${url}/out`] }));
    expect(deleting.failure?.message).toContain("its certificate is not for localhost");
  });

  test.each(["site1", "dispatcher"])("says at %s that a credential has expired", async (name) => {
    const url = `gsiftp://localhost:${await gridFtpServer(grid)}${openFolder()}/out`;
    const stageOutOptions = { credentialEndpoint: await delegated(name, 3 * SECOND) };
    const { failure } = await run(shell("sleep 3", { stageOut: [copy("/etc/passwd", url)], stageOutOptions }), name);
    expect(failure).toMatchObject({ kind: "credential", message: expect.stringContaining("expired at") });
  });
});

describe("a site that is root", () => {
  test("reaches nothing by a link or by .. that the job's account could not", async () => {
    const [directory, closed] = [openFolder(), scratchFolder()];
    const secret = join(closed, "secret");
    fs.writeFileSync(secret, "secret", { mode: 0o666 });
    fs.symlinkSync(secret, join(directory, "link"));
    fs.symlinkSync(closed, join(directory, "door"));
    const upload = await (await grid.at("site1")).upload(import.meta.filename);
    const paths = ["link", "door/secret", `../${closed.split("/").at(-1)}/secret`];
    const attempts = [
      ...paths.map((path) => ({ stageOut: [copy(path, "stolen")] })),
      ...paths.map((path) => ({ stageIn: [copy(upload, path)] })),
      { stageOut: [copy("door/", "stolen/")] },
      { stageIn: [copy(upload, "door/planted")] },
      ...paths.map((path) => ({ stageOut: [copy("/etc/passwd", path)] })),
      ...paths.slice(1).map((path) => ({ cleanUp: [path] })),
      { cleanUp: [`../${closed.split("/").at(-1)}/`] },
    ];
    const statuses = await Promise.all(attempts.map((it) => run(shell("true", { directory, ...it }))));
    expect(statuses.map(({ failure }) => failure?.kind)).toEqual(attempts.map(() => "staging"));
    expect([fs.readdirSync(directory).sort(), fs.readFileSync(secret, "utf8")]).toEqual([["door", "link"], "secret"]);
    expect(fs.readdirSync(closed)).toEqual(["secret"]);
  });

  test("gives the job's account, and no other, its proxy and its uploads", async () => {
    const { endpoint } = await (await grid.at("site1")).delegate();
    const proxy = await run(shell('stat -c "%U %a" "$X509_USER_PROXY"', { jobCredentialEndpoint: endpoint }));
    expect(proxy.output).toBe("daemon 600\n");
    const staged = await grid.command(["submit", "--stage", "env.sh", "--", "stat", "-c", "%U", ".", "env.sh"]);
    expect(staged.stdout).toBe("daemon\ndaemon\n");
  });
});

test("an MPI program is built where it lands, once, and its ranks find each other", async () => {
  const [cwd, cache] = [scratchFolder(), openFolder()];
  fs.mkdirSync(join(cwd, "src"));
  fs.writeFileSync(join(cwd, "src/Makefile"), `sum: sum.c\n\tmpicc -o $@ $<\n\techo built >>${cache}/builds\n`);
  fs.writeFileSync(
    join(cwd, "src/sum.c"),
    `#include <mpi.h>
    #include <stdio.h>
    int main(int count, char **words) {
      int rank, size, sum;
      MPI_Init(&count, &words);
      MPI_Comm_rank(MPI_COMM_WORLD, &rank);
      MPI_Comm_size(MPI_COMM_WORLD, &size);
      MPI_Reduce(&rank, &sum, 1, MPI_INT, MPI_SUM, 0, MPI_COMM_WORLD);
      if (rank == 0) printf("%s: %d ranks add up to %d\\n", words[1], size, sum);
      return MPI_Finalize();
    }`,
  );
  fs.writeFileSync(
    join(cwd, "job.xml"),
    "<job><executable>sum</executable><argument>a b</argument><jobType>mpi</jobType></job>",
  );
  const submit = (count: string) =>
    grid.command(["submit", "-f", "job.xml", "--build", "src", "--count", count, "--env", `XDG_CACHE_HOME=${cache}`], {
      cwd,
    });
  expect(await submit("3")).toMatchObject({ code: 0, stdout: "a b: 3 ranks add up to 3\n" });
  expect(await submit("2")).toMatchObject({ code: 0, stdout: "a b: 2 ranks add up to 1\n" });
  expect(fs.readFileSync(join(cache, "builds"), "utf8")).toBe("built\n");
});
