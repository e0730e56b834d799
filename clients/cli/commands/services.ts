import { join } from "node:path";
import type { Command } from "commander";
import type { Running } from "../../../services/host/closers.js";
import type { RunOptions } from "../../../services/host/test-grid/up.js";
import { counted } from "../../../wsdl/text/phrases.js";
import { someText, wholeNumber } from "../arguments.js";
import { tell } from "../report.js";

interface UpFlags extends RunOptions {
  readonly dir: string;
  readonly port?: number;
  readonly sites?: number;
  readonly nodes?: number;
  readonly cpus?: number;
}

const LEGACY_WARNING =
  "warning: the legacy gateway speaks SSLv3, which is broken, and Globus's clients use it without encryption: " +
  "anyone on the path can read jobs and their output. Keep it on loopback, or on a network that you trust";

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
    .option("--legacy", "also serve Globus's Java clients, over SSLv3, on each port + 100; it needs a JDK")
    .option("--record <folder>", "save each client's request, and its reply", someText)
    .option("--inject <file>", "make the operations that it lists fault, stall or drop their replies", someText)
    .action(async ({ dir, ...asked }: UpFlags) => {
      const { up } = await import("../../../services/host/test-grid/up.js");
      const grid = await up(dir, asked);
      const { dispatcher, sites, legacy } = grid.summary;
      if (legacy) {
        tell(LEGACY_WARNING);
        tell(`Globus's Java clients can use ${legacy.dispatcher}; for them, source ${join(dir, "legacy/env.sh")}`);
      }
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

  program
    .command("legacy-gateway")
    .description("let Globus's Java clients reach services, over SSLv3 and without encryption; it needs a JDK")
    .argument("<config...>", "the services' YAML files, each with a setting legacy")
    .action(async (paths: string[]) => {
      const { loadConfig } = await import("../../../services/host/config.js");
      const configs = await Promise.all(paths.map(loadConfig));
      const { startLegacyGateway } = await import("../../../services/host/legacy-gateway.js");
      const gateway = await startLegacyGateway(configs);
      tell(LEGACY_WARNING);
      await runUntilStopped(gateway, configs.map(({ name, legacy }) => `${legacy?.url} for ${name}`).join(", "));
    });
}

/** A second signal ends the process at once. */
async function runUntilStopped(running: Running, announcement: string): Promise<void> {
  const failure = await new Promise<Error | undefined>((resolve) => {
    const stop = (cause: unknown): void => {
      process.off("SIGINT", stop).off("SIGTERM", stop);
      resolve(cause instanceof Error ? cause : undefined);
    };
    void running.failure?.then(stop);
    process.on("SIGINT", stop).on("SIGTERM", stop);
    process.stdout.write(`ready at ${announcement}\n`);
  });
  await running.close();
  if (failure) throw failure;
}
