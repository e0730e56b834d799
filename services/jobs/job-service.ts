import { JOB, serviceUrl, type MULTI_JOB } from "../../wsdl/contracts.js";
import { cancelJob, holdJob, MAX_OUTPUT_BYTES, modifyJob, readOutput } from "../../wsdl/messages/job-operations.js";
import { release, releaseJob, terminate, type Termination } from "../../wsdl/messages/job-operations.js";
import { GRAM_PROPERTIES, JOB_PROPERTIES } from "../../wsdl/messages/job-properties.js";
import type { GramProperties, JobProperties } from "../../wsdl/messages/job-properties.js";
import { stateProperties } from "../../wsdl/messages/job-state.js";
import { planProperties } from "../../wsdl/messages/plan-properties.js";
import { UNABLE_TO_SET_TERMINATION, XPATH_DIALECT } from "../../wsdl/messages/resource-operations.js";
import type { DelegatedProxies } from "../../wsdl/model/delegation.js";
import { Refusal } from "../../wsdl/model/errors.js";
import { hasEnded, type JobStatus } from "../../wsdl/model/job.js";
import type { JobManager } from "../../wsdl/model/managers.js";
import type { OutputStream } from "../../wsdl/model/output.js";
import type { Instant } from "../../wsdl/model/time.js";
import type { Uploads } from "../../wsdl/model/uploads.js";
import { TypedFault } from "../../wsdl/soap/faults.js";
import { formatDuration } from "../../wsdl/text/duration.js";
import type { Clock } from "../runtime/clock.js";
import { producerProperties, type NotificationPorts } from "../wsrf/notification/ports.js";
import type { Producer } from "../wsrf/notification/producer.js";
import { propertyHandlers } from "../wsrf/properties.js";
import type { ResourceHome } from "../wsrf/resource-home.js";
import { handle, type Call, type Download, type Service } from "../wsrf/service.js";
import type { FactorySettings } from "./factory-properties.js";
import type { Retention } from "./retention.js";

const OUTPUT_PATH = "/wsrf/output";

export interface JobPorts {
  readonly jobs: JobManager;
  readonly home: ResourceHome<JobStatus>;
  readonly producer: Producer<JobStatus>;
  readonly notifications: NotificationPorts;
  readonly retention: Retention;
  readonly proxies: DelegatedProxies;
  readonly uploads: Uploads;
  readonly settings: FactorySettings;
  readonly clock: Clock;
}

export function propertiesOf(status: JobStatus, call: Call, clock: Clock): JobProperties {
  return propertiesWith(status, call, clock, {});
}

function propertiesWith<More extends object>(
  status: JobStatus,
  { origin, dialect }: Call,
  clock: Clock,
  more: More,
): JobProperties & More {
  const { key, subJobKeys } = status;
  const added = {
    stdoutUrl: `${origin}${OUTPUT_PATH}/${key}/stdout`,
    stderrUrl: `${origin}${OUTPUT_PATH}/${key}/stderr`,
    subJobs: subJobKeys?.map((subJob) => ({ address: serviceUrl(origin, JOB), key: subJob })),
    currentTime: clock.now(),
  };
  const own = Object.assign(more, added, stateProperties(status, clock.now(), dialect), planProperties(status.plan));
  // Not a copy, since a status works out its forecast only if that is read; nor a prototype, which is slow to become one.
  return new Proxy(own as Omit<JobStatus, "state"> & typeof own, {
    get: (_, name): unknown => Reflect.get(name in own ? own : status, name),
  });
}

export function checkLifetime(time: Instant | undefined, { dialect }: Call, { home, settings, clock }: JobPorts): void {
  home.checkTerminationTime(time);
  if (dialect.name === "4.0" || time === undefined || time <= clock.now() + settings.maxLifetime) return;
  const message = `a termination time is at most ${formatDuration(settings.maxLifetime)} ahead; ask for an earlier one, or none`;
  throw new TypedFault("invalid", UNABLE_TO_SET_TERMINATION, message);
}

/** Either service answers for either kind of job, since a key alone does not show which it is. */
export function jobService(contract: typeof JOB | typeof MULTI_JOB, ports: JobPorts): Service {
  const { jobs, home, producer, notifications, clock } = ports;
  const allProperties = (call: Call): JobProperties & GramProperties => {
    const status = home.open(call);
    const { id, siteJobId, description } = status;
    const { topics, hasFixedTopics, topicDialect } = producerProperties(producer, call.dialect);
    return propertiesWith(status, call, clock, {
      topics,
      hasFixedTopics,
      topicDialect,
      localJobId: description.subJobs ? undefined : (siteJobId ?? id),
      queryDialect: XPATH_DIALECT,
      capacity: description.subJobs?.length ?? description.count ?? 1,
      registrants: new Uint8Array(),
      hasMet: false,
    });
  };
  return {
    contract,
    downloads: contract === JOB ? [outputDownload(ports)] : [],
    handlers: [
      ...propertyHandlers(contract.propertyDocument, { ...JOB_PROPERTIES, ...GRAM_PROPERTIES }, allProperties),
      ...home.lifetimeHandlers((time, call) => checkLifetime(time, call, ports)),
      ...notifications.producerHandlers(producer, contract, (call) => home.open(call)),
      handle(release, (_, call) => jobs.release(home.open(call).key, call.caller)),
      handle(terminate, (wishes, call) => terminateJob(home.open(call).key, wishes, ports)),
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

async function terminateJob(
  key: string,
  wishes: Termination,
  { jobs, notifications, retention }: JobPorts,
): Promise<boolean> {
  const { subscriptions } = notifications;
  if (wishes.continueNotifying === false) for (const it of subscriptions.of(key)) await subscriptions.destroy(it.key);
  await jobs.cancel(key);
  await retention.afterEnd(key, {
    destroy: wishes.destroyAfterCleanup,
    withCredentials: wishes.destroyDelegatedCredentials,
  });
  return hasEnded(jobs.find(key)?.state ?? "Failed");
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
