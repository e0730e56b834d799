import { MINUTE, SECOND, type Instant } from "../../../wsdl/model/time.js";
import type { Request, TaskGroup } from "../../planning/resources.js";
import { inWholeSeconds } from "../../planning/whole-nodes.js";
import type { BatchQueue, ForeignReservation, RunningBatchJob, Survey, WaitingBatchJob } from "../batch-system.js";
import type { Ledger } from "../ledger.js";
import { fenceOnce, type Fence } from "../policy/fences.js";
import { iterate } from "../policy/iteration.js";
import type { Commitment } from "../policy/plan.js";
import type { WaitingJob } from "../policy/policy.js";
import { PRESETS } from "../policy/presets.js";
import { Rules } from "../policy/rules.js";
import { DEFAULT, type ClassSettings } from "../policy/settings.js";
import { runKeyOf } from "../records.js";
import type { Regime } from "../regime.js";
import { jobRequest } from "../requests.js";
import type { Outside } from "./outside.js";

/** A batch system's priorities have no common scale, so its queue is laid out from this down to 0. */
const TOP_PRIORITY = 1000;

/** The forecast backfills over the batch system's order. */
export function regimeOf(queues: readonly BatchQueue[], defaultQueue?: string): Regime {
  const classes = queues.map(({ name, nodes, ...rules }): [string, ClassSettings] => {
    const hosts = new RegExp(`^(?:${nodes.map((node) => node.replace(/\W/g, "\\$&")).join("|")})$`);
    return [name, { rules: { ...rules, hosts: [hosts] } }];
  });
  const settings = { ...PRESETS.easy, credentials: { ...PRESETS.easy.credentials, class: new Map(classes) } };
  const usual = queues.find(({ isDefault }) => isDefault) ?? queues[0];
  return { rules: new Rules(settings, defaultQueue ?? usual?.name), policy: iterate };
}

export class Surveyed implements Outside {
  readonly fences: readonly Fence[];
  private readonly obstacles: ReadonlyMap<string | undefined, string | undefined>;

  constructor(
    private readonly survey: Survey,
    private readonly losses: ReadonlyMap<number, readonly string[]>,
    private readonly problem: string | undefined,
    private readonly ledger: Ledger,
  ) {
    this.fences = survey.reservations.map(fenceOf);
    this.obstacles = new Map(survey.waiting.map(({ key, obstacle }) => [key, obstacle]));
  }

  running(covered: ReadonlySet<number>, now: Instant): Commitment[] {
    const { ledger } = this;
    const ours = new Map(ledger.runningJobs().map((job) => [runKeyOf(job), job]));
    return this.survey.running.flatMap((job) => {
      if (job.hold !== undefined && covered.has(job.hold)) return [];
      const stopping = job.key === undefined ? undefined : ours.get(job.key)?.stopping;
      const end = Math.max(Math.min(job.end, (stopping?.at ?? Infinity) + ledger.settings.killGrace), now + SECOND);
      return { booking: { ...inWholeSeconds({ start: job.start, end }), shares: this.sharesOf(job), pools: {} } };
    });
  }

  queue(ours: ReadonlyMap<string, WaitingJob>): WaitingJob[] {
    const known = this.survey.waiting.flatMap((job) => {
      if (job.obstacle !== undefined) return [];
      return job.key === undefined ? this.local(job) : (ours.get(job.key) ?? []);
    });
    const all = [...known, ...[...ours].flatMap(([key, job]) => (this.obstacles.has(key) ? [] : job))];
    return all.map((job, place) => ({
      ...job,
      request: { ...job.request, duration: Math.ceil(job.wallTime / MINUTE) * MINUTE },
      sitePriority: (TOP_PRIORITY * (all.length - 1 - place)) / all.length,
    }));
  }

  obstacleTo(key: string): string | undefined {
    return this.problem ?? this.obstacles.get(key);
  }

  lostBy(reservation: number): readonly string[] {
    return this.losses.get(reservation) ?? [];
  }

  /** Only the sum is known. Whoever has any of a node is in the way of a reservation, so an even spread will do. */
  private sharesOf({ nodes, processors }: RunningBatchJob): Commitment["booking"]["shares"] {
    return nodes.map((node, index) => {
      const even = Math.floor(processors / nodes.length) + Number(index < processors % nodes.length);
      return { node, processors: Math.min(even, this.ledger.nodeCalled(node)?.processors ?? even), memory: 0 };
    });
  }

  private local(job: WaitingBatchJob): WaitingJob {
    const { id, account: user, queue, submittedAt, wallTime, processors: count, nodeCount, hosts } = job;
    const whole: TaskGroup = { count: nodeCount, processors: "all", memory: 0, properties: [], distinctNodes: true };
    const request: Request = job.takesWholeNodes
      ? { groups: [whole], pools: {}, duration: wallTime }
      : jobRequest({ count, hostCount: nodeCount > 1 ? nodeCount : undefined }, wallTime);
    const credentials = { user, class: queue, qos: DEFAULT };
    return { id, credentials, submittedAt, wallTime, request, hosts, size: this.ledger.yardstick.sizeOf(request) };
  }
}

function fenceOf({ name, nodes, start, end, repeatsAfter }: ForeignReservation): Fence {
  if (repeatsAfter === undefined) return fenceOnce(name, nodes, {}, { start, end });
  return {
    name,
    nodes: new Set(nodes),
    access: {},
    occurrenceAfter(time) {
      const shift = Math.max(0, Math.floor((time - end) / repeatsAfter) + 1) * repeatsAfter;
      return { start: start + shift, end: end + shift };
    },
  };
}
