import type { Command } from "commander";
import { GLOBUS_COMMANDS } from "../../globus/names.js";
import { TORQUE_COMMANDS } from "../../torque/names.js";
import { report, type ReportOptions } from "../report.js";

export function addShimsCommand(program: Command): void {
  program
    .command("shims")
    .description("write TORQUE's, Maui's and Globus's commands under their own names")
    .argument("<dir>", "a folder to put on the PATH")
    .option("--json", "print JSON")
    .action(async (dir: string, flags: ReportOptions) => {
      const { SHIMS, writeShims } = await import("../shim-files.js");
      const folder = writeShims(dir);
      const summary = `wrote ${SHIMS.length} commands to ${folder}; put that folder on the PATH`;
      report(flags, { folder, commands: SHIMS }, () => summary);
    });
  program.addHelpText(
    "after",
    `\nTORQUE's and Maui's commands, as "gridslot NAME", each with its --help:${names(TORQUE_COMMANDS, 6)}`,
  );
  program.addHelpText("after", `\nGlobus's commands, likewise:${names(GLOBUS_COMMANDS, 5)}`);
}

function names(commands: readonly string[], inALine: number): string {
  return commands.map((name, index) => `${index % inALine === 0 ? "\n  " : " "}${name}`).join("");
}
