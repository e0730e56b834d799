import {
  cancelJob,
  holdJob,
  JOB_CHANGE_FIELDS,
  MAX_OUTPUT_BYTES,
  modifyJob,
  readOutput,
  releaseJob,
} from "../../wsdl/messages/job-operations.js";
import { JOB_PROPERTIES, statusInJobProperties } from "../../wsdl/messages/job-properties.js";
import { stateIn } from "../../wsdl/messages/job-state.js";
import { hasEnded, type JobChanges, type JobStatus } from "../../wsdl/model/job.js";
import type { OutputRange, OutputStream } from "../../wsdl/model/output.js";
import type { Job } from "./api.js";
import { refuseUnknownKeys } from "./checks.js";
import { Poller } from "./polling.js";
import { RemoteResource } from "./remote-resource.js";

export class RemoteJob extends RemoteResource implements Job {
  async status(): Promise<JobStatus> {
    return statusInJobProperties(await this.properties(JOB_PROPERTIES));
  }

  async wait({ signal }: { signal?: AbortSignal } = {}): Promise<JobStatus> {
    const poller = new Poller(signal);
    const readState = (): Promise<Pick<JobStatus, "state">> =>
      this.properties({ state: JOB_PROPERTIES.state }, signal).then(stateIn);
    while (!hasEnded((await poller.read(readState)).state)) await poller.rest();
    return poller.read(() => this.status());
  }

  async *output(
    stream: OutputStream = "stdout",
    { follow = false, signal, offset: from = 0 }: { follow?: boolean; signal?: AbortSignal; offset?: number } = {},
  ): AsyncIterable<Uint8Array> {
    const poller = new Poller(signal);
    for (let offset = from; ;) {
      const range = { stream, offset, maxBytes: MAX_OUTPUT_BYTES };
      const { data, last } = await poller.read(() => this.call(readOutput, range, { signal }));
      if (data.length > 0) {
        yield data;
        offset += data.length;
        poller.hurry();
      }
      if (data.length === MAX_OUTPUT_BYTES) continue;
      if (last || !follow) return;
      await poller.rest();
    }
  }

  cancel(): Promise<void> {
    return this.call(cancelJob, undefined);
  }

  async modify(changes: JobChanges): Promise<void> {
    refuseUnknownKeys("a change of a job", changes, Object.keys(JOB_CHANGE_FIELDS));
    return this.call(modifyJob, changes);
  }

  hold(): Promise<void> {
    return this.call(holdJob, undefined);
  }

  release(): Promise<void> {
    return this.call(releaseJob, undefined);
  }

  async readOutput(range: OutputRange): Promise<Uint8Array> {
    return (await this.call(readOutput, range)).data;
  }
}
