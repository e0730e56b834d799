import { randomUUID } from "node:crypto";
import { writeFile } from "node:fs/promises";
import { GT40 } from "../../wsdl/dialect.js";
import { factoryAt } from "../../wsdl/job-description/rsl/contact.js";
import { readJobDescription } from "../../wsdl/job-description/parse.js";
import { causeOf, Refusal } from "../../wsdl/model/errors.js";
import type { EndpointReference, JobDescription } from "../../wsdl/model/job-description.js";
import { hasFilesFor } from "../../wsdl/model/life-cycle.js";
import { DAY, HOUR, MINUTE, type Instant } from "../../wsdl/model/time.js";
import { endpointReference, JOB_KEY } from "../../wsdl/soap/endpoint-reference.js";
import { decodeText } from "../../wsdl/text/decode.js";
import { parseTime } from "../../wsdl/text/instant.js";
import { parseFile } from "../../wsdl/text/read-file.js";
import { serializeXml } from "../../wsdl/xml/serialize.js";
import { readHandle } from "../cli/endpoint-file.js";
import { referenceIn } from "../library/handles.js";
import type { RemoteJob } from "../library/remote-job.js";
import { NoAnswer } from "../library/transport.js";
import type { Session } from "./command.js";
import { annotated, destroyOwnCredentials, withDelegation } from "./delegation.js";
import { UsageError, type Options } from "./options.js";

/** What `globusrun-ws -submit` does up to the job's creation. */
export async function submit(options: Options, session: Session, isStreaming: boolean): Promise<RemoteJob> {
  const given = await withCredentialFiles(await describedJob(options, session), options);
  const factory = await factoryIn(options, given);
  const terminationTime = terminationIn(options.value("-termination"), Date.now());
  const submissionId = await submissionIdIn(options);
  const grid = await session.grid(factory.address);

  const stages = (job: JobDescription): boolean => hasFilesFor(job, "StageIn") || hasFilesFor(job, "StageOut");
  const wantsStaging =
    (options.has("-staging-delegate") || isStreaming) && [given, ...(given.subJobs ?? [])].some(stages);
  const wanted = [
    ...(options.has("-job-delegate") ? (["jobCredentialEndpoint"] as const) : []),
    ...(wantsStaging ? (["stagingCredentialEndpoint"] as const) : []),
  ].filter((field) => !given[field]);
  const job = isStreaming ? heldForStreaming(given) : given;
  const delegate = (): Promise<JobDescription> =>
    withDelegation(grid, job, wanted, { lifetime: terminationTime - Date.now() });
  const description = wanted.length > 0 ? await session.step("Delegating user credentials", delegate) : job;

  const created = await session
    .step("Submitting job", () => grid.submit(description, { submissionId, terminationTime }, factory.key))
    .catch(async (error: unknown) => {
      const mayExist = error instanceof NoAnswer && !error.wasNeverSent;
      if (mayExist) session.complain(`the job may exist; to be sure, submit it again with -I ${submissionId}`);
      else await destroyOwnCredentials(description, session).catch(() => undefined);
      throw error;
    });
  const [, year = "", month = "", day = "", time = ""] =
    /^(\d+)-(\d+)-(\d+)T(\d+:\d+)/.exec(new Date(terminationTime).toISOString()) ?? [];
  session.say(`Job ID: ${submissionId}`);
  session.say(`Termination time: ${month}/${day}/${year} ${time} GMT`);
  return created;
}

export function eprOf(job: RemoteJob): string {
  const name = { namespace: GT40.namespaces.addressing, name: "EndpointReference" };
  return serializeXml(endpointReference(JOB_KEY).write(name, referenceIn(job.handle), GT40), { indent: true });
}

export async function writeLine(path: string, text: string): Promise<void> {
  await writeFile(path, `${text}\n`).catch((cause: unknown) => {
    throw new Refusal("invalid", `${path}: ${causeOf(cause)}`, { cause });
  });
}

export async function describedJob(options: Options, session: Session): Promise<JobDescription> {
  options.oneOf("-job-description-file", "-job-command");
  const [path, words = []] = [options.value("-job-description-file"), options.values("-job-command")];
  const [executable, ...rest] = words[0] === "--" ? words.slice(1) : words;
  if (executable !== undefined) return { executable, arguments: rest };
  if (path === undefined) throw new UsageError("give a job, with -f FILE or -c PROGRAM");
  const { description, warnings } = await parseFile(path, readJobDescription);
  for (const warning of warnings) session.warn(warning);
  return description;
}

/** The job's own clean-up could delete its output before that has been read. */
function heldForStreaming(job: JobDescription): JobDescription {
  const jobs = (job.subJobs ?? [{}]).map((own) => ({ ...job, ...own }));
  const isAtRisk = jobs.some((it) => hasFilesFor(it, "CleanUp") && (it.stdout ?? it.stderr) !== undefined);
  if (!isAtRisk || jobs.some(({ holdState }) => holdState !== undefined)) return job;
  return annotated({ ...job, holdState: "CleanUp" }, ["automaticCleanUpHold"]);
}

async function endpointInFile(path: string | undefined): Promise<EndpointReference | undefined> {
  if (path === undefined) return undefined;
  const { address, key } = referenceIn(await readHandle(path));
  return key ? { address, key } : { address };
}

async function withCredentialFiles(job: JobDescription, options: Options): Promise<JobDescription> {
  const credentialEndpoint = await endpointInFile(options.value("-transfer-credential-file"));
  const transfers = (["stageInOptions", "stageOutOptions", "cleanUpOptions"] as const).map(
    (key) => [key, { credentialEndpoint, ...job[key] }] as const,
  );
  return {
    jobCredentialEndpoint: await endpointInFile(options.value("-job-credential-file")),
    stagingCredentialEndpoint: await endpointInFile(options.value("-staging-credential-file")),
    ...job,
    ...(credentialEndpoint && Object.fromEntries(transfers)),
  };
}

async function factoryIn(options: Options, job: JobDescription): Promise<EndpointReference> {
  options.oneOf("-factory-epr-file", "-factory");
  const contact = options.value("-factory");
  const named = contact === undefined ? job.factoryEndpoint : factoryAt(contact);
  const factory = (await endpointInFile(options.value("-factory-epr-file"))) ?? named;
  const address = factory?.address ?? (process.env.GRIDSLOT_URL || "localhost:8443");
  return { address, key: options.value("-factory-type") ?? factory?.key };
}

function terminationIn(typed: string | undefined, now: Instant): Instant {
  if (typed === undefined) return now + DAY;
  const [, hours, minutes] = /^\+(\d{1,5}):([0-5]?\d)$/.exec(typed.trim()) ?? [];
  const [, month, day = "", year = "", time = ""] =
    /^(\d\d?)\/(\d\d?)\/(\d{4}) +(\d\d?:\d\d)$/.exec(typed.trim()) ?? [];
  if (hours !== undefined) return now + Number(hours) * HOUR + Number(minutes) * MINUTE;
  if (month === undefined) throw new UsageError(`-term takes +HH:MM or "mm/dd/yyyy HH:MM", not ${typed}`);
  return parseTime(`${year}-${month.padStart(2, "0")}-${day.padStart(2, "0")}T${time.padStart(5, "0")}`, now);
}

/** It is written down before it is sent, so that a client that dies can ask again. */
async function submissionIdIn(options: Options): Promise<string> {
  options.oneOf("-submission-id", "-submission-id-file");
  const [from, to] = [options.value("-submission-id-file"), options.value("-submission-id-output-file")];
  const given = from === undefined ? options.value("-submission-id") : await parseFile(from, decodeText);
  const id = given?.trim() ?? `uuid:${randomUUID()}`;
  if (id === "") throw new UsageError("the submission ID is empty");
  if (to !== undefined) await writeLine(to, id);
  return id;
}
