import type { Command } from "commander";
import { TORQUE_COMMANDS } from "../../torque/names.js";
import { report, type ReportOptions } from "../report.js";

const NAMES_IN_A_LINE = 6;

export function addShimsCommand(program: Command): void {
  program
    .command("shims")
    .description("write TORQUE's and Maui's commands under their own names")
    .argument("<dir>", "a folder to put on the PATH")
    .option("--json", "print JSON")
    .action(async (dir: string, flags: ReportOptions) => {
      const { writeShims } = await import("../shim-files.js");
      const folder = writeShims(dir);
      const summary = `wrote ${TORQUE_COMMANDS.length} commands to ${folder}; put that folder on the PATH`;
      report(flags, { folder, commands: TORQUE_COMMANDS }, () => summary);
    });
  program.addHelpText("after", `\nTORQUE's and Maui's commands, as "gridslot NAME", each with its --help:${names()}`);
}

function names(): string {
  return TORQUE_COMMANDS.map((name, index) => `${index % NAMES_IN_A_LINE === 0 ? "\n  " : " "}${name}`).join("");
}
