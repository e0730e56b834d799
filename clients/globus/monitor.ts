import { open } from "node:fs/promises";
import { JOB } from "../../wsdl/contracts.js";
import { STATE_PROPERTIES, stateIn } from "../../wsdl/messages/job-state.js";
import { causeOf, messageOf, Refusal } from "../../wsdl/model/errors.js";
import { hasEnded, type JobStatus } from "../../wsdl/model/job.js";
import type { OutputStream } from "../../wsdl/model/output.js";
import { isBrokenPipe } from "../cli/report.js";
import { referenceIn, targetOf } from "../library/handles.js";
import { Poller } from "../library/polling.js";
import type { RemoteJob } from "../library/remote-job.js";
import { readProperties } from "../library/remote-resource.js";
import type { Session } from "./command.js";
import { hasMark } from "./delegation.js";

const CHUNK = 2 ** 18;

export type Sink = (bytes: Uint8Array) => Promise<void>;
export type Sinks = Partial<Record<OutputStream, Sink>>;
export type Progress = Pick<JobStatus, "state" | "held">;

export function ownStream(stream: OutputStream): Sink {
  return (bytes) =>
    new Promise((resolve, reject) => process[stream].write(bytes, (error) => (error ? reject(error) : resolve())));
}

/** The file is opened at once, so that no job is submitted whose output has nowhere to go. */
export async function appendingTo(path: string): Promise<Sink> {
  const file = await open(path, "a").catch((cause: unknown) => {
    throw new Refusal("invalid", `${path}: ${causeOf(cause)}`, { cause });
  });
  return (bytes) => file.appendFile(bytes);
}

interface Watch {
  readonly sinks: Sinks;
  readonly cancelsOnInterrupt: boolean;
  readonly onChange: (progress: Progress) => void;
}

/** Follows the job to its end, and gives its last status. */
export async function monitor(job: RemoteJob, session: Session, watch: Watch): Promise<JobStatus> {
  const cancel = (): Promise<void> => job.cancel().catch((error: unknown) => session.complain(messageOf(error)));
  const onInterrupt = (): void => {
    session.say("Canceling job; interrupt again to leave at once.");
    void cancel();
  };
  if (watch.cancelsOnInterrupt) process.once("SIGINT", onInterrupt);
  try {
    return await follow(job, session, watch);
  } catch (error) {
    if (isBrokenPipe(error) && watch.cancelsOnInterrupt) await cancel();
    throw error;
  } finally {
    process.off("SIGINT", onInterrupt);
  }
}

async function follow(job: RemoteJob, session: Session, { sinks, onChange }: Watch): Promise<JobStatus> {
  const [channel, target] = [await session.channel(), targetOf(referenceIn(job.handle), JOB)];
  const poller = new Poller(undefined);
  const { description } = await poller.read(() => job.status());
  const isOneFile = description.stdout !== undefined && description.stdout === description.stderr && sinks.stdout;
  const offsets = { stdout: 0, stderr: 0 };
  const copy = async (stream: OutputStream): Promise<void> => {
    for (let size = CHUNK; sinks[stream] && size === CHUNK; offsets[stream] += size) {
      const bytes = await poller.read(() => job.readOutput({ stream, offset: offsets[stream], maxBytes: CHUNK }));
      size = bytes.length;
      if (size === 0) return;
      await sinks[stream](bytes);
      poller.hurry();
    }
  };

  for (let last: Progress | undefined; ;) {
    const fields = { state: STATE_PROPERTIES.state, held: STATE_PROPERTIES.held };
    const read = await poller.read(() => readProperties(channel, target, fields));
    const now = { state: stateIn(read).state, held: read.held };
    // The state is read first, so the output that follows is whole if the processes have ended.
    await copy("stdout");
    if (!isOneFile) await copy("stderr");
    if (now.state !== last?.state || now.held !== last.held) onChange(now);
    if (hasEnded(now.state)) return poller.read(() => job.status());
    if (now.held && now.state === "CleanUp" && hasMark(description, "automaticCleanUpHold"))
      await poller.read(() => job.release());
    last = now;
    await poller.rest();
  }
}
