import { join } from "node:path";
import type { Command } from "commander";
import type { Running } from "../../../services/host/closers.js";
import { counted } from "../../../wsdl/text/phrases.js";
import { wholeNumber } from "../arguments.js";

interface UpFlags {
  readonly dir: string;
  readonly port?: number;
  readonly sites?: number;
  readonly nodes?: number;
  readonly cpus?: number;
}

export function addServiceCommands(program: Command): void {
  program
    .command("up")
    .description("run a test grid on loopback, with its own CA and users")
    .option("--dir <folder>", "where its files are; a later run resumes", ".gridslot")
    .option(
      "--port <number>",
      "the dispatcher's, with the sites' after it; 0 finds free ones (default: 8443)",
      wholeNumber(0),
    )
    .option("--sites <number>", "how many sites (default: 2)", wholeNumber(1))
    .option("--nodes <number>", "nodes at each site (default: 4)", wholeNumber(1))
    .option("--cpus <number>", "processors on each node (default: 2)", wholeNumber(1))
    .action(async ({ dir, ...asked }: UpFlags) => {
      const { up } = await import("../../../services/host/test-grid/up.js");
      const grid = await up(dir, asked);
      const { dispatcher, sites } = grid.summary;
      const size = counted(Object.keys(sites).length, "site");
      await runUntilStopped(grid, `${dispatcher} with ${size}; to use it, source ${join(dir, "env.sh")}`);
    });

  program
    .command("serve")
    .description("run one site or one dispatcher")
    .argument("<config>", "its YAML file")
    .action(async (path: string) => {
      const { loadConfig } = await import("../../../services/host/config.js");
      const config = await loadConfig(path);
      const { serve } = await import("../../../services/host/serve.js");
      await runUntilStopped(await serve(config, "info"), `${config.url} as ${config.name}`);
    });
}

/** A second signal ends the process at once. */
async function runUntilStopped(running: Running, announcement: string): Promise<void> {
  await new Promise<void>((resolve) => {
    const stop = (): void => {
      process.off("SIGINT", stop).off("SIGTERM", stop);
      resolve();
    };
    process.on("SIGINT", stop).on("SIGTERM", stop);
    process.stdout.write(`ready at ${announcement}\n`);
  });
  await running.close();
}
