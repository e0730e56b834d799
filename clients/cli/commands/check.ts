import { Option, type Command } from "commander";
import type { Language } from "../../../wsdl/job-description/convert.js";
import { unsupportedFeature } from "../../../wsdl/model/job-support.js";
import type { JobDescription } from "../../../wsdl/model/job-description.js";
import { listOf } from "../../../wsdl/text/phrases.js";
import { readJobFile } from "../job-flags.js";
import { fields, report, tell, type ReportOptions } from "../report.js";
import { descriptionJson } from "../views.js";

const LANGUAGES: readonly Language[] = ["xml", "rsl", "jsdl"];

export function addCheckCommand(program: Command): void {
  program
    .command("check")
    .description("read a job description, and print the job or say where the error is")
    .argument("<file>", "GT4 XML, RSL or JSDL, or - for standard input")
    .addOption(
      new Option("--to <language>", "print it in this language, and say what that cannot carry").choices(LANGUAGES),
    )
    .option("--json", "print JSON")
    .action(async (path: string, flags: ReportOptions & { to?: Language }) => {
      const description = await readJobFile(path);
      if (flags.to) await convert(description, flags.to, flags);
      else report(flags, descriptionJson(description), () => describe(description));
      const feature = unsupportedFeature(description);
      if (feature) tell(`it is well formed, but gridslot's services do not support ${feature}`);
    });
}

async function convert(description: JobDescription, language: Language, flags: ReportOptions): Promise<void> {
  const { convertJob } = await import("../../../wsdl/job-description/convert.js");
  const { text, lost } = convertJob(description, language);
  report(flags, { text, lost }, () => text);
  if (lost.length > 0) tell(`warning: ${language.toUpperCase()} cannot carry over ${listOf(lost)}`);
}

function describe({ subJobs = [], ...description }: JobDescription): string {
  const shown = (value: unknown): string | undefined => (typeof value === "string" ? value : JSON.stringify(value));
  const rows = Object.entries(descriptionJson(description)).map(([name, value]) => [name, shown(value)] as const);
  const parts = subJobs.map((job, index) => `job ${index + 1}:\n${describe(job).replace(/^/gm, "  ")}`);
  return [fields(Object.fromEntries(rows)), ...parts].filter(Boolean).join("\n");
}
