import { randomUUID } from "node:crypto";
import { record } from "../../wsdl/codec/record.js";
import { qualify, type Term } from "../../wsdl/dialect.js";
import { createManagedJob, terminate, type JobOrder } from "../../wsdl/messages/job-operations.js";
import { STATE_PROPERTIES, STATE_TOPIC, type StateProperties } from "../../wsdl/messages/job-state.js";
import { destroy, getMultipleResourceProperties, RESOURCE_UNKNOWN } from "../../wsdl/messages/resource-operations.js";
import type { JobDescription } from "../../wsdl/model/job-description.js";
import { HOUR, MINUTE } from "../../wsdl/model/time.js";
import type { ForeignReference } from "../../wsdl/soap/endpoint-reference.js";
import { element, type XmlElement } from "../../wsdl/xml/element.js";
import { expectSame, isFault } from "./check.js";
import { handleOf, referenceIn } from "./reading.js";
import type { Trial } from "./trial.js";
import { Fault } from "./wire.js";

export const FINAL_STATES = ["Done", "Failed", "UserTerminateDone", "UserTerminateFailed"];

const { state, held, exitCode } = STATE_PROPERTIES;
/** The clients poll for these. */
const POLLED: Term[] = ["state", "holding", "exitCode"].map((name) => ({ vocabulary: "types", name }));
const progress = record<Progress>({ state, held, exitCode }, { open: true });
type Progress = Omit<StateProperties, "fault">;

export function shell(script: string, more: JobDescription = {}): JobDescription {
  return { executable: "/bin/sh", arguments: ["-c", script], wallTime: 10 * MINUTE, ...more };
}

export const QUICK = shell("exit 0");
export const HELD = shell("exit 0", { holdState: "Pending" });

/** Its termination time removes it even if the probe is killed. */
export async function submit(
  trial: Trial,
  description: JobDescription,
  more: Partial<JobOrder> = {},
): Promise<{ job: ForeignReference; reply: XmlElement }> {
  const { wire, timeout } = trial.setting;
  const terminationTime = Date.now() + HOUR + timeout;
  const order = { submissionId: `uuid:${randomUUID()}`, terminationTime, description, ...more };
  const factory = trial.factory(description.subJobs && "Multi");
  const create = (): Promise<XmlElement> => wire.send(factory, createManagedJob, order);
  try {
    const reply = await create();
    const job = referenceIn(reply, "managedJobEndpoint");
    trial.afterwards(handleOf(job), () => remove(trial, job));
    createManagedJob.output.read(reply);
    return { job, reply };
  } catch (error) {
    // The job may exist although no reply came. The same JobID gives its address.
    const recover = async (): Promise<void> => remove(trial, referenceIn(await create(), "managedJobEndpoint"));
    if (!(error instanceof Fault) && wire.localAddress) trial.afterwards(`the job ${order.submissionId}`, recover);
    throw error;
  }
}

export async function remove(trial: Trial, job: ForeignReference): Promise<void> {
  const wishes = { destroyAfterCleanup: true, continueNotifying: false, destroyDelegatedCredentials: false };
  await (trial.dialect.name === "4.0" ? trial.call(job, destroy, undefined) : trial.call(job, terminate, wishes));
}

/** Until the job is as wanted, or has ended. */
export function follow(trial: Trial, job: ForeignReference, isWanted?: (it: Progress) => boolean): Promise<Progress> {
  const names = POLLED.map((term) => qualify(term, trial.dialect));
  let last: Progress;
  const look = async (): Promise<Progress | false> => {
    const values = await trial.call(job, getMultipleResourceProperties, names);
    last = progress.read(element({ namespace: "", name: "properties" }, values));
    return (FINAL_STATES.includes(last.state) || isWanted?.(last) === true) && last;
  };
  return trial.until(look, () => `the job is still ${last.state}`);
}

export async function expectDone(trial: Trial, job: ForeignReference, code = 0): Promise<void> {
  const ended = await follow(trial, job);
  expectSame("the final state", ended.state, "Done");
  expectSame("the exit code", ended.exitCode, code);
}

export async function expectGone(trial: Trial, job: ForeignReference): Promise<void> {
  const isGone = (error: unknown): true => {
    if (isFault(error, RESOURCE_UNKNOWN, trial.dialect)) return true;
    throw error;
  };
  await trial.until(
    () => trial.property(job, STATE_TOPIC).then(() => false, isGone),
    () => "the job still exists",
  );
}
