import { JOB, MULTI_JOB, serviceUrl, type Contract } from "../../wsdl/contracts.js";
import type { CreatedJob, JobOrder } from "../../wsdl/messages/job-operations.js";
import { checkCredentials } from "../../wsdl/model/delegation.js";
import { Refusal } from "../../wsdl/model/errors.js";
import type { JobDescription } from "../../wsdl/model/job-description.js";
import { refuseUnsupported } from "../../wsdl/model/job-support.js";
import type { JobStatus, Submission } from "../../wsdl/model/job.js";
import { uploadsOf } from "../../wsdl/model/uploads.js";
import type { Call } from "../wsrf/service.js";
import { factoryKey } from "./factory-properties.js";
import { checkLifetime, type JobPorts } from "./job-service.js";
import { withSitesResolved } from "./multi/named-sites.js";
import { withOwnFactory } from "./multi/sub-jobs.js";

const contractOf = ({ description }: JobStatus): Contract => (description.subJobs ? MULTI_JOB : JOB);

export async function createJob({ subscribe, ...order }: JobOrder, call: Call, ports: JobPorts): Promise<CreatedJob> {
  const { jobs, home, notifications, producer, retention, settings, clock } = ports;
  const submission = checked(order, call, ports);
  const { submissionId, description } = submission;
  // Whoever has missed the reply must still learn of their job, though it was the last that they may have.
  const isNew = submissionId === undefined || !jobs.submittedAs(call.caller.subject, submissionId);
  const wanted = isNew ? 1 + (description.subJobs?.length ?? 0) : 0;
  const submit = (): Promise<JobStatus> => home.admit(call, wanted, () => jobs.submit(call.caller, submission));
  const termsFor = subscribe && (await notifications.admit(producer, subscribe, call));
  const [job, subscription] = termsFor
    ? await notifications.home.admit(call, Number(isNew), () =>
        notifications.subscriptions.addWith(producer, submit, (status) => termsFor(status, contractOf(status))),
      )
    : [await submit()];

  const { key, id, terminationTime } = job;
  call.audit({ key, id });
  if (call.dialect.name === "4.2") await retention.keepFor(key, settings.keepAfterEnd);
  return {
    terminationTime,
    currentTime: clock.now(),
    endpoint: { address: serviceUrl(call.origin, contractOf(job)), key },
    subscription: subscription && notifications.referenceTo(subscription),
  };
}

function checked(order: Submission, call: Call, ports: JobPorts): Submission {
  const description = withSitesResolved(withOwnFactory(order.description, call.origin), {
    siteBehind: ports.settings.siteBehind,
    hasCredential: (key) => ports.proxies.has(key),
  });
  const factory = factoryKey(call);
  refuseUnsupported(description);
  checkFactory(description, factory);
  if (!description.subJobs && description.executable === undefined)
    throw new Refusal("invalid", "<job> lacks <executable>");
  checkLifetime(order.terminationTime, call, ports);
  checkCredentials(ports.proxies, call.caller.subject, description);
  for (const id of uploadsOf(description)) ports.uploads.read(call.caller.subject, id);
  return { ...order, description, ...(factory === "Fork" && { fork: true }) };
}

function checkFactory({ subJobs }: JobDescription, factory: string | undefined): void {
  if (factory === undefined || (factory === "Multi") === (subJobs !== undefined)) return;
  const [what, where] = subJobs ? ["multiJob", "Multi"] : ["job", "PBS or Fork"];
  throw new Refusal("invalid", `a <${what}> goes to the factory ${where}, not to ${factory}`);
}
