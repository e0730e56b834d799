import type { Command } from "commander";
import { report, table, type ReportOptions } from "../report.js";

export function addDoctorCommand(program: Command): void {
  program
    .command("doctor")
    .description("check what a service needs, and say how to mend it; it changes nothing")
    .argument("<config>", "its YAML file")
    .option("--json", "print JSON")
    .action(async (path: string, flags: ReportOptions) => {
      const { diagnose } = await import("../../../services/host/doctor/doctor.js");
      const findings = await diagnose(path);
      const rows = findings.flatMap((finding) => [
        [finding.status, finding.check, finding.message],
        ...(finding.status === "ok" ? [] : [["", "", `to mend it: ${finding.mend}`]]),
      ]);
      report(flags, findings, () => table(rows));
      if (findings.some(({ status }) => status === "problem")) process.exitCode = 1;
    });
}
