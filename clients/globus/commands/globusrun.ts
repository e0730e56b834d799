import { JOB_FACTORY, VERSION } from "../../../wsdl/contracts.js";
import { gt2ErrorCode } from "../../../wsdl/messages/job-fault.js";
import { listJobs } from "../../../wsdl/messages/job-operations.js";
import { getVersion } from "../../../wsdl/messages/version-operation.js";
import { Refusal } from "../../../wsdl/model/errors.js";
import type { JobDescription } from "../../../wsdl/model/job-description.js";
import { parseFile } from "../../../wsdl/text/read-file.js";
import { originOf } from "../../library/handles.js";
import type { Command, Session } from "../command.js";
import { credentialAt } from "../delegation.js";
import { withOutputFetched } from "../gass.js";
import * as gram from "../gram.js";
import { monitor, type Progress } from "../monitor.js";
import type { Options } from "../options.js";

export const command: Command = {
  usage: "[options] (RSL | -f FILE) | (-status | -kill | -refresh-proxy) JOB | (-a | -j) -r CONTACT",
  flags: [
    ["-f -file FILE", "read the RSL from a file"],
    ["-r -resource -resource-manager CONTACT", "host[:port][/jobmanager-pbs] (default: the job's own, $GRIDSLOT_URL)"],
    ["-o -output-enable", "show the job's output; implies -q"],
    ["-s -server", "and let $(GLOBUSRUN_GASS_URL) name local files to read"],
    ["-w -write-allow", "and local files for stdout and stderr"],
    ["-F -fast-batch -b -batch", "print the job's ID, and do not wait"],
    ["-q -quiet", "print no progress"],
    ["-n -no-interrupt", "an interrupt leaves the job running"],
    ["-D -full-proxy", "delegate a full proxy, not a limited one"],
    ["-p -parse", "read the RSL, and send nothing"],
    ["-d -dryrun", "ask whether the job would be taken"],
    ["-status JOB", "print a job's state"],
    ["-k -kill JOB", "cancel a job"],
    ["-y -refresh-proxy JOB", "give a job a new proxy"],
    ["-a -authenticate-only", "test whether the service takes your credential"],
    ["-j -job-manager-version", "print the service's version"],
    ["-stop-manager JOB"],
  ],
  exitCodeFor: gram.gramExitCode,

  async run(options, session) {
    session.isQuiet = options.has("-quiet", "-output-enable", "-server", "-write-allow");
    const mode = options.oneOf(
      "-status",
      "-kill",
      "-refresh-proxy",
      "-stop-manager",
      "-authenticate-only",
      "-job-manager-version",
    );
    if (!mode) return runJob(options, session);
    const handle = options.value(mode) ?? "";
    if (mode === "-status") await gram.printStatus(handle, session);
    else if (mode === "-kill") await gram.attempt("GRAM Job cancel", async () => (await session.job(handle)).cancel());
    else if (mode === "-refresh-proxy")
      await gram.attempt("Refreshing the proxy", () => refresh(handle, options, session));
    else if (mode !== "-stop-manager") await greet(options, session);
    return undefined;
  },
};

async function runJob(options: Options, session: Session): Promise<number | undefined> {
  const path = options.value("-file");
  if (path !== undefined) options.refuseOperandsFrom(0);
  const rsl =
    path === undefined ? Buffer.from(options.onlyOperand("RSL, or -f FILE")) : await parseFile(path, (bytes) => bytes);
  const asked = gram.jobInRsl(rsl, options.has("-server", "-write-allow", "-parse"), session);
  if (options.has("-parse")) session.say("RSL Parsed Successfully...", process.stdout);
  else if (options.has("-dryrun"))
    await gram.dryRun(asked, gram.factoryFor(options.value("-resource-manager"), asked), session);
  else return submitted(asked, options, session);
  return undefined;
}

async function submitted(asked: JobDescription, options: Options, session: Session): Promise<number | undefined> {
  const factory = gram.factoryFor(options.value("-resource-manager"), asked);
  const shows = options.has("-output-enable", "-server", "-write-allow");
  const [description, sinks] = shows ? await withOutputFetched(asked, options.has("-write-allow")) : [asked, {}];
  const job = await gram.submitRsl(description, factory, options.has("-full-proxy"), session);
  session.say("GRAM Job submission successful", process.stdout);
  if (options.has("-batch")) {
    session.print(job.handle);
    if (shows && (asked.stdout !== description.stdout || asked.stderr !== description.stderr))
      session.warn("with -b the output stays with the job; globus-job-get-output shows it");
    return undefined;
  }
  let last: string | undefined;
  const onChange = ({ state }: Progress): void => {
    const name = gram.gt2State(state, description);
    if (name !== last) session.say(`GLOBUS_GRAM_PROTOCOL_JOB_STATE_${name}`, process.stdout);
    last = name;
  };
  const watch = { sinks, onChange, cancelsOnInterrupt: !options.has("-no-interrupt") };
  const { failure } = await gram.attempt("GRAM Job status", () => monitor(job, session, watch));
  if (failure) session.complain(`GRAM Job failed because ${failure.message} (error code ${gt2ErrorCode(failure)})`);
  await gram.forget(job, session);
  return failure && gt2ErrorCode(failure);
}

async function refresh(handle: string, options: Options, session: Session): Promise<void> {
  const { jobCredentialEndpoint } = (await (await session.job(handle)).status()).description;
  if (!jobCredentialEndpoint) throw new Refusal("invalid", "the job was submitted without a proxy");
  await (await credentialAt(jobCredentialEndpoint, session)).refresh(gram.proxyTerms(options.has("-full-proxy")));
}

async function greet(options: Options, session: Session): Promise<void> {
  const origin = originOf(gram.factoryFor(options.value("-resource-manager")).address);
  if (options.has("-job-manager-version")) {
    const ask = async (): Promise<string> =>
      (await session.channel()).transport.call({ origin, contract: VERSION }, getVersion, undefined);
    session.say(`Job Manager version: ${await gram.attempt("GRAM version check", ask)}`, process.stdout);
    return;
  }
  // Only a user whom the service maps may list jobs.
  const factory = { origin, contract: JOB_FACTORY };
  await gram.attempt("GRAM Authentication test", async () =>
    (await session.channel()).transport.call(factory, listJobs, { id: "0" }),
  );
  session.print("GRAM Authentication test successful");
}
