import { Option, type Command } from "commander";
import type { DialectName } from "../../../wsdl/dialect.js";
import { MINUTE } from "../../../wsdl/model/time.js";
import { printable } from "../../../wsdl/text/phrases.js";
import type { Result } from "../../probe/probe.js";
import { duration, someText } from "../arguments.js";
import { askPassphrase } from "../passphrase.js";
import { EXIT_INTERRUPTED, report, tell, type ReportOptions } from "../report.js";

const ID_WIDTH = 20;

interface ProbeFlags extends ReportOptions {
  readonly dialect: DialectName;
  readonly type: string;
  readonly timeout?: number;
  readonly only?: string[];
  readonly skip?: string[];
  readonly junit?: boolean;
}

export function addProbeCommand(program: Command): void {
  program
    .command("probe")
    .description("test a WS-GRAM endpoint for conformance, with a few small jobs that it then removes")
    .argument("<url>", "like https://host:8443")
    .addOption(new Option("--dialect <version>", "Globus Toolkit's version").choices(["4.0", "4.2"]).default("4.0"))
    .option("--type <key>", "the factory's key", someText, "PBS")
    .option("--only <checks>", "run only these checks or groups, like job,lifetime.set", names)
    .option("--skip <checks>", "leave these out", names)
    .option("--timeout <duration>", "for each reply, and each thing that a job should do (default: 2m)", duration)
    .option("--json", "print JSON")
    .addOption(new Option("--junit", "print JUnit XML").conflicts("json"))
    .action(runProbe);
}

async function runProbe(url: string, { timeout = 2 * MINUTE, ...flags }: ProbeFlags): Promise<void> {
  const { findCertDir, loadCredential } = await import("../../../security/credentials.js");
  const [{ probe }, { junitReport }] = await Promise.all([
    import("../../probe/probe.js"),
    import("../../probe/junit.js"),
  ]);
  const credential = await loadCredential({ passphrase: () => askPassphrase() });
  const interruption = new AbortController();
  const interrupt = (): void => {
    process.off("SIGINT", interrupt).off("SIGTERM", interrupt);
    tell("cleaning up; interrupt again to leave at once");
    interruption.abort();
  };
  process.on("SIGINT", interrupt).on("SIGTERM", interrupt);
  const { signal } = interruption;
  const onResult = flags.json || flags.junit ? undefined : printRow;
  const results = await probe({ ...flags, url, timeout, credential, certDir: findCertDir(), signal, onResult });

  const count = (outcome: Result["outcome"]): number => results.filter((it) => it.outcome === outcome).length;
  const totals = { passed: count("passed"), failed: count("failed"), skipped: count("skipped") };
  report(flags, { url, dialect: flags.dialect, ...totals, checks: results }, () =>
    flags.junit
      ? junitReport(`WS-GRAM ${flags.dialect} at ${url}`, results)
      : `${totals.passed} passed, ${totals.failed} failed, ${totals.skipped} skipped`,
  );
  if (totals.passed < results.length) process.exitCode = signal.aborted ? EXIT_INTERRUPTED : 1;
}

/** As each check ends, since a busy endpoint takes minutes. */
function printRow({ id, claim, outcome, reason = claim }: Result): void {
  const verdict = { passed: "ok", failed: "FAIL", skipped: "skip" }[outcome];
  process.stdout.write(`${verdict.padEnd(4)}  ${id.padEnd(ID_WIDTH)}  ${printable(reason)}\n`);
}

function names(text: string, earlier: string[] = []): string[] {
  return [...earlier, ...text.split(",").map((name) => name.trim())];
}
