import { spawn, type SpawnOptions } from "node:child_process";
import { once } from "node:events";
import { createInterface } from "node:readline";
import { pathToFileURL } from "node:url";
import { onTestFinished } from "vitest";
import type { LocalExecutorOptions } from "../../../services/execution/local-executor.js";
import type { Launch } from "../../../services/scheduler/executor.js";
import { projectRoot } from "../../support/shared.js";

interface Plan {
  readonly options: LocalExecutorOptions;
  readonly launches: readonly Launch[];
  /** Code to run once the modules are loaded. */
  readonly before?: string;
  /** Code to run once `executor.run` has been called for each launch. */
  readonly after?: string;
}

/** The built executor in a Node process of its own, which prints each outcome. */
export function serviceProcess({ options, launches, before = "", after = "" }: Plan, settings: SpawnOptions = {}) {
  const built = pathToFileURL(`${projectRoot}/dist/services/execution/local-executor.js`);
  const program = `
    import { LocalExecutor } from ${JSON.stringify(built)};
    ${before}
    const executor = new LocalExecutor(${JSON.stringify(options)});
    for (const launch of ${JSON.stringify(launches)}) {
      executor.run(launch).then((outcome) => console.log(JSON.stringify(outcome)));
    }
    ${after}`;
  const child = spawn(process.execPath, ["--input-type=module", "-e", program], {
    stdio: ["pipe", "pipe", "inherit"],
    ...settings,
  });
  const lines = createInterface(child.stdout!)[Symbol.asyncIterator]();
  const ended = once(child, "exit");
  const kill = () => (child.kill("SIGKILL"), ended);
  onTestFinished(async () => void (await kill()));
  return { child, ended, kill, nextOutcome: async () => JSON.parse((await lines.next()).value) };
}
