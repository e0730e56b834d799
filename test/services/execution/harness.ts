import { randomUUID } from "node:crypto";
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { userInfo } from "node:os";
import { join } from "node:path";
import { expect, onTestFinished } from "vitest";
import { LocalExecutor, type LocalExecutorOptions } from "../../../services/execution/local-executor.js";
import type { Launch } from "../../../services/scheduler/executor.js";
import type { OutputStream } from "../../../wsdl/model/output.js";
import { makeFolder, removeFolder } from "../../support/scratch.js";

export const exited = (exitCode: number) => expect.objectContaining({ kind: "exited", exitCode });
export const failed = (failure: object) => ({ kind: "failed", failure });

/** Shell code that waits until the test creates this file in the job's directory. */
export const waitFor = (name: string) => `until [ -e ${name} ]; do sleep 0.02; done`;

/** Asks the kernel directly, so that the tests do not rest on the code that they test. */
export function isAlive(pid: number) {
  try {
    return !/^State:\s+[ZX]/m.test(readFileSync(`/proc/${pid}/status`, "utf8"));
  } catch {
    return false;
  }
}

/** An executor with a state folder and a directory for jobs. Whatever still runs when the test ends is killed. */
export function bench(settings: Partial<LocalExecutorOptions> = {}) {
  const directory = makeFolder();
  const privateFolder = makeFolder();
  const options = { folder: join(privateFolder, "state"), allowRoot: true, ...settings };
  const executors: LocalExecutor[] = [];
  const keys: string[] = [];

  const newExecutor = () => executors[executors.push(new LocalExecutor(options)) - 1]!;
  const executor = newExecutor();
  const path = (name: string) => join(directory, name);
  const read = (name: string) => (existsSync(path(name)) ? readFileSync(path(name), "utf8") : "");
  const recordFile = (launch: Launch) => join(options.folder, launch.key, "record");

  function job(executable: string, fields: Partial<Launch> = {}): Launch {
    const defaults = { arguments: [], libraryPath: [], environment: {}, processes: [{}] };
    const launch = { key: randomUUID(), account: userInfo().username, executable, directory, ...defaults, ...fields };
    keys.push(launch.key);
    return launch;
  }

  async function output(launch: Launch, stream: OutputStream = "stdout", offset = 0, maxBytes = 1 << 24) {
    return Buffer.from(await executor.readOutput(launch, { stream, offset, maxBytes })).toString();
  }

  onTestFinished(async () => {
    await Promise.all(executors.map((one) => one.close()));
    await Promise.allSettled(keys.map((key) => executor.signal(key, "SIGKILL")));
    [directory, privateFolder].forEach(removeFolder);
  });

  return {
    executor,
    newExecutor,
    options,
    directory,
    privateFolder,
    path,
    read,
    recordFile,
    job,
    output,
    shell: (script: string, fields: Partial<Launch> = {}) => job("/bin/sh", { arguments: ["-c", script], ...fields }),
    write: (name: string, content: string | Buffer = "", mode = 0o644) => writeFileSync(path(name), content, { mode }),
    supervisorOf: (launch: Launch): number =>
      JSON.parse(readFileSync(recordFile(launch), "utf8").split("\n")[0]!).supervisor.pid,

    /** Runs a job that must succeed, and gives its standard output. */
    async outputOf(launch: Launch) {
      expect(await executor.run(launch)).toEqual(exited(0));
      return output(launch);
    },

    /** The pid that the job writes to this file, once it has. */
    async pidIn(name: string) {
      await expect.poll(() => read(name)).toMatch(/^\d+\n$/);
      return Number(read(name));
    },
  };
}
