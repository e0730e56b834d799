import { XSI } from "../../wsdl/codec/record.js";
import { qualify, type Dialect } from "../../wsdl/dialect.js";
import * as states from "../../wsdl/messages/job-state.js";
import { CANCELLED } from "../../wsdl/model/job-failure.js";
import { hasEnded, type JobStatus } from "../../wsdl/model/job.js";
import type { JobManager } from "../../wsdl/model/managers.js";
import { JOB_KEY } from "../../wsdl/soap/endpoint-reference.js";
import { element, type XmlElement } from "../../wsdl/xml/element.js";
import type { Clock } from "../runtime/clock.js";
import type { News, Producer } from "../wsrf/notification/producer.js";

const DESTROYED: states.Progress = { state: "Failed", held: false, failure: CANCELLED };
const BEFORE_ACTIVE = /^(Unsubmitted|StageIn|Pending)/;

export function jobProducer(jobs: JobManager, clock: Clock): Producer<JobStatus> {
  const change = (job: states.Progress, dialect: Dialect): XmlElement => {
    const properties = states.stateProperties(job, clock.now(), dialect);
    // Every message must have an exit code, even before there is one.
    const withCode = { ...properties, exitCode: properties.exitCode ?? 0 };
    return states.stateChange.write(qualify(states.STATE_CHANGE, dialect), withCode, dialect);
  };
  const newsOf = (job: states.Progress): News => ({
    stage: `${job.state}${job.held ? " held" : ""}`,
    isLast: hasEnded(job.state),
    message: (name, dialect) => ({ ...element(name, [change(job, dialect)]), ...wrapperType(dialect) }),
  });

  return {
    kind: "job",
    keyTerm: JOB_KEY,
    manager: jobs,
    topics: ({ name }) => (name === "4.0" ? [states.STATE_TOPIC] : [states.STATE_CHANGE_TOPIC, states.STATE_TOPIC]),
    newsSince(stage = "", job) {
      // A short job can begin and end between two of the dispatcher's looks, or while a service is down.
      const hasSkipped = BEFORE_ACTIVE.test(stage) && job?.startedAt !== undefined && job.state !== "Active";
      const skipped = hasSkipped && !BEFORE_ACTIVE.test(job.state) ? [newsOf({ state: "Active", held: false })] : [];
      return [...skipped, newsOf(job ?? DESTROYED)];
    },
    current(job, topic, dialect) {
      if (topic.name !== states.STATE_TOPIC.name) return [change(job, dialect)];
      return [element(qualify(topic, dialect), [states.stateProperties(job, clock.now(), dialect).state])];
    },
  };
}

/** GT 4.0's clients find the message's class by it. */
function wrapperType({ name, namespaces }: Dialect): Partial<XmlElement> {
  const type = { namespace: XSI, name: "type", value: "gram:StateChangeNotificationMessageWrapperType" };
  return name === "4.0" ? { attributes: [type], prefixes: { xsi: XSI, gram: namespaces.gram } } : {};
}
