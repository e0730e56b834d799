import type { JobStatus } from "../../wsdl/model/job.js";
import type { Job } from "../library/api.js";
import { tell } from "./report.js";

export async function copyOutput(chunks: AsyncIterable<Uint8Array>, destination: NodeJS.WriteStream): Promise<void> {
  for await (const chunk of chunks) {
    await new Promise<void>((resolve, reject) =>
      destination.write(chunk, (error) => (error ? reject(error) : resolve())),
    );
  }
}

/** Shows both of the job's streams as ours until it ends. */
export async function followOutput(job: Job, { stdout, stderr }: JobStatus["description"]): Promise<void> {
  const isOneFile = stdout !== undefined && stdout === stderr;
  const failed = new AbortController();
  const copies = (isOneFile ? (["stdout"] as const) : (["stdout", "stderr"] as const)).map((stream) =>
    copyOutput(job.output(stream, { follow: true, signal: failed.signal }), process[stream]),
  );
  await Promise.all(copies).finally(() => failed.abort());
}

/** The command exits as the job did, and never with 0 if the job failed. */
export function exitAs({ id, failure, exitCode }: JobStatus): void {
  if (failure) tell(`job ${id} failed: ${failure.message}`);
  process.exitCode = failure && !exitCode ? 1 : exitCode;
}
