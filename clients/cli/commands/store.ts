import type { Command } from "commander";
import type { CopyOptions } from "../../../services/host/store-copy.js";
import { counted } from "../../../wsdl/text/phrases.js";
import { someText } from "../arguments.js";
import { fields, report, tell, type ReportOptions } from "../report.js";

export function addStoreCommands(program: Command): void {
  program
    .command("store")
    .description("move, back up and restore a service's state")
    .command("copy")
    .description("copy a service's documents; runs, output and uploads stay in its state folder")
    .argument("<from>", "a state folder, a postgres:// URL, or a service's YAML file", someText)
    .argument("<to>", "likewise", someText)
    .option("--name <name>", "the service's, where a URL is given (default: that in the YAML file)")
    .option("--replace", "discard the documents that the target has")
    .option("--json", "print JSON")
    .action(async (from: string, to: string, flags: CopyOptions & ReportOptions) => {
      const { copyStore } = await import("../../../services/host/store-copy.js");
      const copied = await copyStore(from, to, flags);
      const total = Object.values(copied.collections).reduce((sum, count) => sum + count, 0);
      const headline = `copied ${counted(total, "document")} of a ${copied.role} from ${copied.from} to ${copied.to}`;
      report(flags, copied, () => `${headline}\n${fields(copied.collections)}`.trimEnd());
      if (copied.sourceInUseBy === undefined) return;
      tell(
        `the source is in use by ${copied.sourceInUseBy}. The copy is of one instant, and good as a backup; ` +
          "to move the service, stop it and copy again",
      );
    });
}
