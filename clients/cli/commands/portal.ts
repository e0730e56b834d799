import type { Command } from "commander";
import { Refusal } from "../../../wsdl/model/errors.js";
import { PORTAL_PATH, type Link, type PlanView } from "../../../wsdl/model/portal.js";
import { formatDuration } from "../../../wsdl/text/duration.js";
import { duration, wholeNumber } from "../arguments.js";
import { askPassphrase } from "../passphrase.js";
import { report, tell } from "../report.js";
import { remoteCommand, type EndpointFlags } from "../session.js";

interface PlanFlags extends EndpointFlags {
  readonly ahead?: number;
  readonly rows?: number;
  readonly width?: number;
}

export function addPortalCommands(program: Command): void {
  remoteCommand(program, "portal", "print a one-time link that logs a browser in to the live plan")
    .option("--json", "print JSON")
    .action(async (flags: EndpointFlags) => {
      const { reply, origin, certDir } = await askPortal(flags, "POST", "link");
      const { token, validFor, loginFor } = reply as Link;
      // A browser sends no fragment, so the token is in no log and no Referer, and fetching the link does not spend it.
      const url = `${origin}${PORTAL_PATH}/#${token}`;
      report(flags, { url, expires: new Date(Date.now() + validFor).toISOString() }, () => url);
      if (flags.json) return;
      tell(`the link works once, within ${formatDuration(validFor)}, and logs you in for ${formatDuration(loginFor)}`);
      tell("if the browser asks for a certificate, choose none; the page needs none");
      tell(`if it does not trust the service, import the grid's CA from ${certDir}, best into a profile of its own`);
    });

  remoteCommand(program, "plan", "draw nodes against time: what runs, what is planned, and what is reserved")
    .option("--ahead <duration>", "how far to look (default: to the end of nearly all that is planned)", duration)
    .option("--rows <number>", "at most so many rows; nodes share them (default: 32)", wholeNumber(1))
    .option("--width <number>", "columns (default: the terminal's, or 100)", wholeNumber(40))
    .option("--json", "print what the page is drawn from")
    .action(async (flags: PlanFlags) => {
      const view = (await askPortal(flags, "GET", "plan")).reply as PlanView;
      const { drawPlan } = await import("../plan-text.js");
      const { stdout } = process;
      const { ahead, rows = 32, width = stdout.columns || 100 } = flags;
      const colour = stdout.isTTY && stdout.hasColors();
      report(flags, view, () => drawPlan(view, { ahead, rows, width: Math.min(Math.max(width, 40), 1000), colour }));
    });
}

async function askPortal(
  { factory = process.env.GRIDSLOT_URL }: EndpointFlags,
  method: "GET" | "POST",
  route: string,
): Promise<{ reply: unknown; origin: string; certDir: string }> {
  if (!factory) throw new Refusal("invalid", "no endpoint is given; set GRIDSLOT_URL to one like https://host:8443");
  const [{ Transport }, { originOf }, { findCertDir, loadCredential }] = await Promise.all([
    import("../../library/transport.js"),
    import("../../library/handles.js"),
    import("../../../security/credentials.js"),
  ]);
  const [origin, certDir] = [originOf(factory), findCertDir()];
  const transport = new Transport(await loadCredential({ passphrase: () => askPassphrase() }), certDir);
  try {
    return { reply: await transport.ask(method, new URL(`${PORTAL_PATH}/${route}`, origin)), origin, certDir };
  } finally {
    transport.close();
  }
}
