import { JOB } from "../../wsdl/contracts.js";
import {
  cancelJob,
  holdJob,
  MAX_OUTPUT_BYTES,
  modifyJob,
  readOutput,
  releaseJob,
} from "../../wsdl/messages/job-operations.js";
import { JOB_PROPERTIES, type JobProperties } from "../../wsdl/messages/job-properties.js";
import { planProperties } from "../../wsdl/messages/plan-properties.js";
import { Refusal } from "../../wsdl/model/errors.js";
import { hasEnded, type JobStatus } from "../../wsdl/model/job.js";
import type { JobManager } from "../../wsdl/model/managers.js";
import type { OutputStream } from "../../wsdl/model/output.js";
import type { Clock } from "../runtime/clock.js";
import { propertyHandlers } from "../wsrf/properties.js";
import type { ResourceHome } from "../wsrf/resource-home.js";
import { handle, type Download, type Service } from "../wsrf/service.js";

const OUTPUT_PATH = "/wsrf/output";

export interface JobPorts {
  readonly jobs: JobManager;
  readonly home: ResourceHome<JobStatus>;
  readonly origin: string;
  readonly clock: Clock;
}

export function propertiesOf(status: JobStatus, { origin, clock }: JobPorts): JobProperties {
  const { key, failure, startedAt, endedAt = clock.now() } = status;
  const added: Omit<JobProperties, keyof JobStatus> = {
    fault: failure && { failure, time: endedAt, stateThen: startedAt === undefined ? "Pending" : "Active" },
    stdoutUrl: `${origin}${OUTPUT_PATH}/${key}/stdout`,
    stderrUrl: `${origin}${OUTPUT_PATH}/${key}/stderr`,
    currentTime: clock.now(),
    ...planProperties(status.plan),
  };
  // Inherited rather than copied: a status works out its forecast only if that is read.
  return Object.assign(Object.create(status) as JobStatus, added);
}

export function jobService(ports: JobPorts): Service {
  const { jobs, home } = ports;
  return {
    contract: JOB,
    downloads: [outputDownload(ports)],
    handlers: [
      ...propertyHandlers(JOB.propertyDocument, JOB_PROPERTIES, (call) => propertiesOf(home.open(call), ports)),
      ...home.lifetimeHandlers(),
      handle(cancelJob, (_, call) => jobs.cancel(home.open(call).key)),
      handle(holdJob, (_, call) => jobs.hold(home.open(call).key, call.caller)),
      handle(releaseJob, (_, call) => jobs.release(home.open(call).key, call.caller)),
      handle(modifyJob, (changes, call) => {
        call.audit({ changes: JSON.stringify(changes) });
        return jobs.modify(home.open(call).key, changes, call.caller);
      }),
      handle(readOutput, async ({ stream = "stdout", offset = 0, maxBytes: wanted = Infinity }, call) => {
        // The state is taken before the bytes, so none can come after a chunk that is called the last.
        const { key, state } = home.open(call);
        const maxBytes = Math.min(wanted, MAX_OUTPUT_BYTES);
        const data = await jobs.readOutput(key, { stream, offset, maxBytes });
        return { data, last: hasEnded(state) && data.length < maxBytes };
      }),
    ],
  };
}

function outputDownload({ jobs, home }: JobPorts): Download {
  const chunkAt = (key: string, stream: OutputStream, offset: number): Promise<Uint8Array> =>
    jobs.readOutput(key, { stream, offset, maxBytes: MAX_OUTPUT_BYTES });
  return {
    path: `${OUTPUT_PATH}/:key/:stream`,
    async open(caller, { key: written, stream }) {
      const { key } = home.open({ caller, key: String(written) });
      if (stream !== "stdout" && stream !== "stderr") throw new Refusal("unknown", "a job has stdout and stderr");
      const first = await chunkAt(key, stream, 0);
      return (async function* () {
        for (let chunk = first, offset = 0; ; chunk = await chunkAt(key, stream, (offset += chunk.length))) {
          yield chunk;
          if (chunk.length < MAX_OUTPUT_BYTES) return;
        }
      })();
    },
  };
}
