import { randomUUID } from "node:crypto";
import { hasEnded, type JobStatus } from "../../../wsdl/model/job.js";
import type { Ownership } from "../../../wsdl/model/ownership.js";
import type { Block, PlanView } from "../../../wsdl/model/portal.js";
import { holdsResources } from "../../../wsdl/model/reservation.js";
import { SECOND, type Duration, type Instant } from "../../../wsdl/model/time.js";
import { pause } from "../../runtime/clock.js";
import type { Caller } from "../../wsrf/gate.js";
import type { PortalParts } from "../parts.js";
import { jobRow, nameOf, reservationRow } from "./jobs.js";
import { layOut, type Laid, type Layout } from "./lanes.js";

const MOST_UNFINISHED = 300;
const MOST_ENDED = 30;
/** With no change, the plan still moves with the clock, and forecasts age. */
const LONGEST_WAIT = 5 * SECOND;
const LEAST_GAP = 250;
/** The rest after an edition, as a multiple of the time that it took. Viewers cannot hog a busy service. */
const REST_PER_WORK = 10;

interface Edition extends Layout {
  readonly version: string;
  readonly madeAt: Instant;
  /** It stands at least this long, whatever changes. */
  readonly rest: Duration;
  readonly jobs: readonly JobStatus[];
}

export function maySee(viewer: Caller, resource: Ownership): boolean {
  return viewer.isAdministrator || viewer.owns(resource);
}

/** Lays the schedule out while someone looks. All viewers share each edition, and each gets only what is theirs. */
export class Board {
  private latest: Edition | undefined;
  private changed = new AbortController();

  constructor(private readonly parts: PortalParts) {
    parts.backend.overview.watchCycles(() => this.changed.abort());
  }

  /** Resolves when there may be something newer than `version`. */
  async after(version: unknown, signal: AbortSignal): Promise<void> {
    const { clock } = this.parts;
    if (this.latest && version === this.latest.version)
      await pause(clock, LONGEST_WAIT, AbortSignal.any([signal, this.changed.signal]));
    if (version === undefined || !this.latest) return;
    const due = this.latest.madeAt + Math.max(LEAST_GAP, this.latest.rest);
    await pause(clock, Math.min(due - clock.now(), LONGEST_WAIT), signal);
  }

  viewFor(viewer: Caller): PlanView {
    const { backend, service, clock } = this.parts;
    const { overview } = backend;
    const { version, sites, laid, jobs: all } = this.edition();
    const jobs = all.filter((job) => maySee(viewer, job));
    const names = new Map(jobs.map((job) => [job.key, nameOf(job, overview)]));
    const unfinished = jobs.filter(({ state }) => !hasEnded(state));
    const ended = jobs.filter(({ state }) => hasEnded(state)).sort((a, b) => (b.endedAt ?? 0) - (a.endedAt ?? 0));
    const statuses = new Map(backend.sites?.all().map((status) => [status.name, status]));
    const { subject, isAdministrator, limited } = viewer;
    return {
      version,
      service,
      now: clock.now(),
      viewer: { subject, isAdministrator, mayChange: !limited },
      sites: sites.map((site) => {
        const { problem, forecastAt } = statuses.get(site.name) ?? {};
        return { ...site, problem, forecastAt };
      }),
      blocks: laid.map((it) => blockOf(it, viewer, names)),
      jobs: [...unfinished.slice(0, MOST_UNFINISHED), ...ended.slice(0, MOST_ENDED)].map((job) =>
        jobRow(job, overview),
      ),
      unlisted: Math.max(0, unfinished.length - MOST_UNFINISHED),
      queue: overview.queueLengths(),
      reservations: backend.reservations
        .all()
        .flatMap((it) =>
          holdsResources(it.state) && maySee(viewer, it) && !overview.isForPart?.(it.key) ? reservationRow(it) : [],
        ),
      fairshare: overview.fairshare?.(viewer),
      budgets: backend.budgets
        ?.list(isAdministrator ? undefined : subject)
        .map(({ name, amount, period, spent, held, available, periodEnd }) => ({
          name,
          amount,
          period,
          spent,
          held,
          available,
          periodEnd,
        })),
    };
  }

  private edition(): Edition {
    const { backend, clock } = this.parts;
    const { latest } = this;
    const madeAt = clock.now();
    const lifetime = Math.max(latest?.rest ?? 0, this.changed.signal.aborted ? 0 : SECOND);
    if (latest && Math.abs(madeAt - latest.madeAt) < lifetime) return latest;
    if (this.changed.signal.aborted) this.changed = new AbortController();
    const layout = layOut(backend.overview.schedule());
    // Copied, since a status works out its forecast whenever that is read.
    const jobs = backend.jobs.all().map((job) => ({ ...job }));
    this.latest = { ...layout, jobs, version: randomUUID(), madeAt, rest: REST_PER_WORK * (clock.now() - madeAt) };
    return this.latest;
  }
}

/** Field by field, so that nothing of the holder's can slip through. */
function blockOf(laid: Laid, viewer: Caller, names: ReadonlyMap<string, string>): Block {
  const { kind, start, end, lanes, price, ofGrid, nested, holder } = laid;
  const block = { kind, start, end, lanes, price, ofGrid: ofGrid || undefined, nested: nested || undefined };
  if (!holder || !maySee(viewer, holder)) return block;
  const name = names.get(holder.key);
  return {
    ...block,
    key: holder.key,
    label: name === undefined ? holder.id : `#${holder.id.replace(/\..*/, "")} ${name}`,
  };
}
