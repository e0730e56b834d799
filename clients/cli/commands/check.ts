import type { Command } from "commander";
import { unsupportedFeatures } from "../../../wsdl/model/job-support.js";
import type { JobDescription } from "../../../wsdl/model/job-description.js";
import { listOf } from "../../../wsdl/text/phrases.js";
import { readJobFile } from "../job-flags.js";
import { fields, report, tell, type ReportOptions } from "../report.js";
import { descriptionJson } from "../views.js";

export function addCheckCommand(program: Command): void {
  program
    .command("check")
    .description("read a job description, and print the job or say where the error is")
    .argument("<file>", "GT4 XML, or - for standard input")
    .option("--json", "print JSON")
    .action(async (path: string, flags: ReportOptions) => {
      const description = await readJobFile(path);
      report(flags, descriptionJson(description), () => describe(description));
      const features = unsupportedFeatures(description);
      if (features.length > 0) tell(`it is well formed, but gridslot's services do not support ${listOf(features)}`);
    });
}

function describe({ subJobs = [], ...description }: JobDescription): string {
  const shown = (value: unknown): string | undefined => (typeof value === "string" ? value : JSON.stringify(value));
  const rows = Object.entries(descriptionJson(description)).map(([name, value]) => [name, shown(value)] as const);
  const parts = subJobs.map((job, index) => `job ${index + 1}:\n${describe(job).replace(/^/gm, "  ")}`);
  return [fields(Object.fromEntries(rows)), ...parts].filter(Boolean).join("\n");
}
