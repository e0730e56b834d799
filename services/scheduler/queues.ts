import { Refusal } from "../../wsdl/model/errors.js";
import type { JobDescription } from "../../wsdl/model/job-description.js";
import { refuseUnsupported } from "../../wsdl/model/job-support.js";
import type { Duration } from "../../wsdl/model/time.js";
import { formatDuration } from "../../wsdl/text/duration.js";
import { counted } from "../../wsdl/text/phrases.js";
import { credentialsFor, type Applicant } from "./credentials.js";
import { checkExpressible } from "./engine/limits.js";
import type { Ledger } from "./ledger.js";
import type { Credentials } from "./policy/credentials.js";
import { jobRequest } from "./requests.js";

export interface QueuedJob {
  readonly credentials: Credentials;
  /** With the queue's default memory, if it gave none. */
  readonly description: JobDescription;
  /** Its own, or the default. */
  readonly wallTime: Duration;
}

/** The queue in which a job would wait: the one that it names, or the first along that one's routes that takes it. */
export function queueFor(
  applicant: Applicant,
  asked: JobDescription,
  ledger: Ledger,
  passed: readonly string[] = [],
): string {
  const credentials = credentialsFor(applicant, asked, ledger);
  const queue = `queue ${credentials.class} of ${ledger.settings.name}`;
  const { enabled = true, routesTo } = ledger.regime.rules.queueRules(credentials.class);
  if (!enabled) throw new Refusal("forbidden", `${queue} is not enabled`);
  if (routesTo ?? passed.length > 0) underQueueRules(asked, credentials, ledger);
  if (!routesTo) return credentials.class;

  const route = [...passed, credentials.class];
  const objections: string[] = [];
  for (const next of routesTo.filter((name) => !route.includes(name))) {
    try {
      return queueFor(applicant, { ...asked, queue: next }, ledger, route);
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      objections.push(`; ${error.message}`);
    }
  }
  throw new Refusal("impossible", `${queue} has no route for the job${objections.join("")}`);
}

export function underQueueRules(asked: JobDescription, credentials: Credentials, ledger: Ledger): QueuedJob {
  refuseUnsupported(asked);
  checkExpressible(asked, ledger.settings);
  const { name, defaultWallTime } = ledger.settings;
  const rules = ledger.regime.rules.queueRules(credentials.class);
  const { minWallTime = 0, maxWallTime = Infinity, minProcessors = 0, maxProcessors = Infinity } = rules;
  const { minNodes = 0, maxNodes = Infinity, maxMemory = Infinity, maxJobMemory = Infinity } = rules;
  const wallTime =
    asked.wallTime ?? rules.defaultWallTime ?? Math.max(minWallTime, Math.min(defaultWallTime, maxWallTime));
  const hasMemory = (asked.minMemory ?? asked.maxMemory) !== undefined;
  const description =
    hasMemory || rules.defaultMemory === undefined ? asked : { ...asked, maxMemory: rules.defaultMemory };

  const request = jobRequest(description, wallTime);
  const { processors, nodes, memory } = ledger.yardstick.sizeOf(request);
  const each = Math.max(...request.groups.map((group) => Math.floor(group.memory / Number(group.processors))));
  const problem = [
    wallTime < minWallTime && `at least ${formatDuration(minWallTime)}, not ${formatDuration(wallTime)}`,
    wallTime > maxWallTime && `at most ${formatDuration(maxWallTime)}, not ${formatDuration(wallTime)}`,
    processors < minProcessors && `at least ${counted(minProcessors, "processor")}, not ${processors}`,
    processors > maxProcessors && `at most ${counted(maxProcessors, "processor")}, not ${processors}`,
    nodes < minNodes && `at least ${counted(minNodes, "node")}, not ${nodes}`,
    nodes > maxNodes && `at most ${counted(maxNodes, "node")}, not ${nodes}`,
    each > maxMemory && `at most ${maxMemory} MB a processor, not ${each}`,
    memory > maxJobMemory && `at most ${maxJobMemory} MB, not ${memory}`,
  ].find(Boolean);
  if (problem) throw new Refusal("impossible", `queue ${credentials.class} of ${name} takes jobs of ${problem}`);
  return { credentials, description, wallTime };
}
