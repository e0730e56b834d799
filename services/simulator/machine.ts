import type { Cluster } from "../planning/resources.js";
import type { Credentials } from "../scheduler/policy/credentials.js";
import { Yardstick } from "../scheduler/policy/job-size.js";
import type { WaitingJob } from "../scheduler/policy/policy.js";
import type { Rules } from "../scheduler/policy/rules.js";
import type { CredentialSettings, PolicySettings } from "../scheduler/policy/settings.js";
import type { TraceJob } from "./swf.js";

const NO_POOLS = {};
const NO_PROPERTIES: readonly string[] = [];

/** A trace's machine and jobs, in the policy's terms. */
export class Machine {
  readonly cluster: Cluster;
  private readonly yardstick: Yardstick;
  private readonly credentials = new Map<string, Credentials>();

  /** A trace knows only processors. Each is a node if the policy can tell nodes apart; else one node is far quicker. */
  constructor(
    processors: number,
    private readonly rules: Rules,
  ) {
    const [count, each] = looksAtNodes(rules.settings) ? [processors, 1] : [1, processors];
    const node = { processors: each, memory: 0, properties: NO_PROPERTIES };
    const nodes = Array.from({ length: count }, (_, index) => ({ ...node, name: `node${index + 1}` }));
    this.cluster = { nodes, pools: NO_POOLS };
    this.yardstick = new Yardstick(this.cluster);
  }

  /** It tells the policy nothing that only the future knows. */
  waiting(job: TraceJob, id: string): WaitingJob {
    const { width, wallTime, submittedAt } = job;
    const groups = [{ count: width, processors: 1, memory: 0, properties: NO_PROPERTIES, distinctNodes: false }];
    const request = { groups, pools: NO_POOLS, duration: wallTime };
    return {
      id,
      request,
      wallTime,
      submittedAt,
      size: this.yardstick.sizeOf(request),
      credentials: this.credentialsOf(job),
    };
  }

  private credentialsOf({ user, group, queue }: TraceJob): Credentials {
    const key = `${user} ${group} ${queue}`;
    const known = this.credentials.get(key);
    if (known) return known;
    const own = { user, group, class: queue, account: this.rules.settingsOf("user", user).defaultAccount };
    const credentials = { ...own, qos: this.rules.qosOpenTo(own)[0] };
    this.credentials.set(key, credentials);
    return credentials;
  }
}

function looksAtNodes({ standingReservations, priority, backfill, credentials }: PolicySettings): boolean {
  const all = Object.values(credentials).flatMap((byName): CredentialSettings[] => [...byName.values()]);
  const limits = all.flatMap((it) => [
    it.limits,
    ...(it.limitsPerUser?.values() ?? []),
    ...(it.limitsPerGroup?.values() ?? []),
  ]);
  return (
    standingReservations.length > 0 ||
    backfill.criterion === "nodes" ||
    (priority !== "smallFirst" && priority.resources.nodes.weight !== 0) ||
    limits.some((it) => it?.nodes) ||
    [...credentials.class.values()].some(({ rules }) => rules?.hosts)
  );
}
