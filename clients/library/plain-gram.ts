import { JOB, JOB_FACTORY } from "../../wsdl/contracts.js";
import { createManagedJob } from "../../wsdl/messages/job-operations.js";
import { JOB_PROPERTIES } from "../../wsdl/messages/job-properties.js";
import { stateIn } from "../../wsdl/messages/job-state.js";
import type { EndpointReference } from "../../wsdl/model/job-description.js";
import type { JobStatus, Submission } from "../../wsdl/model/job.js";
import type { OutputRange } from "../../wsdl/model/output.js";
import { targetOf } from "./handles.js";
import { delegate } from "./remote-credential.js";
import { RemoteJob } from "./remote-job.js";
import { readProperties, type Channel } from "./remote-resource.js";
import type { Target } from "./transport.js";

type GramStatus = Pick<JobStatus, "state" | "exitCode" | "failure">;

/** Any GT 4.0 WS-GRAM service. But for `readOutput` and `cancel`, it is asked nothing that Globus's own does not know. */
export class PlainGram {
  constructor(
    private readonly channel: Channel,
    private readonly origin: string,
    private readonly factory: string,
  ) {}

  /** Gives the job's key. */
  async submit(submission: Submission): Promise<string> {
    const { channel, origin, factory: key } = this;
    const { endpoint } = await channel.transport.call(
      { origin, contract: JOB_FACTORY, key },
      createManagedJob,
      submission,
      channel,
    );
    return targetOf(endpoint, JOB).key;
  }

  /** Of the credential that this connection presents, and for as long. */
  async delegate(): Promise<EndpointReference> {
    return (await delegate(this.channel, this.origin, { lifetime: Infinity })).endpoint;
  }

  async progress(key: string): Promise<GramStatus> {
    const { state, exitCode, fault } = JOB_PROPERTIES;
    const read = await readProperties(this.channel, this.jobTarget(key), { state, exitCode, fault });
    return { ...stateIn(read), exitCode: read.exitCode };
  }

  readOutput(key: string, range: OutputRange): Promise<Uint8Array> {
    return this.job(key).readOutput(range);
  }

  cancel(key: string): Promise<void> {
    return this.job(key).cancel();
  }

  destroy(key: string): Promise<void> {
    return this.job(key).destroy();
  }

  private job(key: string): RemoteJob {
    return new RemoteJob(this.channel, this.jobTarget(key));
  }

  private jobTarget(key: string): Required<Target> {
    return { origin: this.origin, contract: JOB, key };
  }
}
