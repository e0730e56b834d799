import { factoryAt } from "../../wsdl/job-description/rsl/contact.js";
import { readRsl } from "../../wsdl/job-description/rsl/read.js";
import { withUrlsStaged } from "../../wsdl/job-description/rsl/remote-files.js";
import { messageOf, Refusal, type RefusalKind } from "../../wsdl/model/errors.js";
import type { EndpointReference, JobDescription } from "../../wsdl/model/job-description.js";
import type { JobState } from "../../wsdl/model/job.js";
import { DAY } from "../../wsdl/model/time.js";
import { decodeText } from "../../wsdl/text/decode.js";
import type { DelegationOptions } from "../library/api.js";
import type { RemoteJob } from "../library/remote-job.js";
import { NoAnswer } from "../library/transport.js";
import type { Session } from "./command.js";
import { destroyOwnCredentials, withDelegation } from "./delegation.js";
import { GASS_URL, withUploads } from "./gass.js";
import { UsageError } from "./options.js";

// What globusrun and the globus-job commands share. They were GT2's, and have its states and error codes.

const GT2_STATES: Record<JobState, string> = {
  Unsubmitted: "UNSUBMITTED",
  StageIn: "STAGE_IN",
  Pending: "PENDING",
  Active: "ACTIVE",
  Suspended: "SUSPENDED",
  StageOut: "STAGE_OUT",
  CleanUp: "STAGE_OUT",
  Done: "DONE",
  Failed: "FAILED",
};

/** GT2 had no state for cleaning up, so that counts as the one before. */
export function gt2State(state: JobState, { stageOut }: JobDescription): string {
  return GT2_STATES[state === "CleanUp" && !stageOut ? "Active" : state];
}

const BAD_RSL = 48;
const NO_SUCH_JOB = 156;
const CODES: Partial<Record<RefusalKind, number>> = {
  unauthenticated: 7,
  forbidden: 7,
  unavailable: 12,
  impossible: 17,
  busy: 17,
};

class GramError extends Error {
  constructor(
    what: string,
    readonly code: number,
    cause: unknown,
  ) {
    super(`${what} failed because ${messageOf(cause)} (error code ${code})`, { cause });
  }
}

export const gramExitCode = (error: unknown): number => (error instanceof GramError ? error.code : 1);

/** Words a refusal as GRAM's clients do. `unknown` is the code for something that the service does not have. */
export async function attempt<T>(what: string, act: () => Promise<T>, unknown = NO_SUCH_JOB): Promise<T> {
  try {
    return await act();
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    throw new GramError(what, error.kind === "unknown" ? unknown : (CODES[error.kind] ?? 1), error);
  }
}

export function jobInRsl(rsl: Uint8Array, hasGass: boolean, session: Session): JobDescription {
  try {
    const { description, warnings } = readRsl(decodeText(rsl), hasGass ? { GLOBUSRUN_GASS_URL: GASS_URL } : {});
    for (const warning of warnings) session.warn(warning);
    return description;
  } catch (error) {
    throw new GramError("Reading the RSL", BAD_RSL, error);
  }
}

export function factoryFor(contact: string | undefined, job: JobDescription = {}): EndpointReference {
  const fallback = process.env.GRIDSLOT_URL ? { address: process.env.GRIDSLOT_URL } : job.subJobs?.[0]?.factoryEndpoint;
  const factory = contact === undefined ? (job.factoryEndpoint ?? fallback) : factoryAt(contact);
  if (!factory) throw new UsageError("name a site or a dispatcher with -r, or set GRIDSLOT_URL");
  return job.subJobs ? { address: factory.address } : factory;
}

/** As long as the caller's own credential lasts, within reason. */
export const proxyTerms = (isFull: boolean): DelegationOptions => ({ lifetime: 365 * DAY, limited: !isFull });

/** Every GT2 job has a proxy. */
export function submitRsl(
  job: JobDescription,
  factory: EndpointReference,
  isFull: boolean,
  session: Session,
): Promise<RemoteJob> {
  const submit = async (): Promise<RemoteJob> => {
    const grid = await session.grid(factory.address);
    const sent = await withUploads(withUrlsStaged(job), (path) => grid.upload(path));
    const description = await withDelegation(grid, sent, ["jobCredentialEndpoint"], proxyTerms(isFull));
    return grid.submit(description, {}, factory.key).catch(async (error: unknown) => {
      if (!(error instanceof NoAnswer)) await destroyOwnCredentials(description, session).catch(() => undefined);
      throw error;
    });
  };
  return attempt("GRAM Job submission", submit, 1);
}

/** Asks whether the job would be taken. */
export async function dryRun(job: JobDescription, factory: EndpointReference, session: Session): Promise<void> {
  const ask = async (): Promise<void> => {
    const grid = await session.grid(factory.address);
    // Local files have not been sent.
    const unstaged = (one: JobDescription): JobDescription => ({
      ...one,
      stageIn: undefined,
      subJobs: one.subJobs?.map(unstaged),
    });
    const estimates = await grid.estimate({ job: unstaged(job) });
    if (estimates.every(({ refusal }) => refusal !== undefined))
      throw new Refusal("impossible", estimates.map(({ refusal }) => refusal).join("; ") || "no site takes the job");
  };
  await attempt("GRAM Job submission", ask, 1);
  session.say("Dryrun successful");
}

export async function printStatus(handle: string, session: Session): Promise<undefined> {
  const { state, exitCode, description } = await attempt("GRAM Job status", async () =>
    (await session.job(handle)).status(),
  ).catch((error: unknown) => {
    session.print("ERROR");
    throw error;
  });
  session.print(gt2State(state, description));
  if (state === "Done" && exitCode !== undefined) session.print(`exit code: ${exitCode}`);
}

export async function forget(job: RemoteJob, session: Session): Promise<void> {
  const { description } = await job.status();
  await job.destroy();
  await destroyOwnCredentials(description, session);
}
