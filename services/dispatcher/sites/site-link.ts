import { setMaxListeners } from "node:events";
import PQueue from "p-queue";
import { RemoteGrid } from "../../../clients/library/remote-grid.js";
import { NoAnswer, type Transport } from "../../../clients/library/transport.js";
import type { Access, HeldPart, PartOrder, SiteStatus } from "../../../wsdl/model/agent.js";
import type { DelegatedProxies } from "../../../wsdl/model/delegation.js";
import { asRefusal, ignoreUnknown, type Refusal } from "../../../wsdl/model/errors.js";
import type { SiteForecast } from "../../../wsdl/model/forecast.js";
import type { JobDescription } from "../../../wsdl/model/job-description.js";
import type { JobStatus } from "../../../wsdl/model/job.js";
import type { OutputRange } from "../../../wsdl/model/output.js";
import { SECOND, type Duration, type Instant } from "../../../wsdl/model/time.js";
import { pause, type Clock } from "../../runtime/clock.js";
import type { Log } from "../../runtime/log.js";
import type { PartProgress } from "../records.js";
import { NotSent } from "./calls.js";
import type { GridSite, OwnedJob } from "./site.js";

const RECONNECT_DELAY = SECOND / 2;
const CALL_TIMEOUT = 10 * SECOND;
const POLL_TIMEOUT = 30 * SECOND;
/** A site makes a forecast for each, in turn. Hundreds would time out, and delay the starts that it has promised. */
const HOLDS_AT_ONCE = 4;

export interface SiteEvents {
  /** The site's jobs and reservations with these keys have changed. */
  changed(keys: readonly string[]): void;
  /** Anything at the site may have changed. */
  reconnected(site: string): void;
  /** It was answering, and has ceased to. */
  lost(site: string): void;
  /** It has a new forecast, or can no longer be used. */
  supplied(): void;
}

export interface LinkParts {
  readonly transport: Transport;
  readonly proxies: DelegatedProxies;
  readonly clock: Clock;
  readonly log: Log;
}

/** The dispatcher's connection to a site with an agent: calls for its users, and standing questions for its news. */
export class SiteLink implements GridSite {
  problem: Refusal | undefined;
  private latest: { forecast: SiteForecast; receivedAt: Instant } | undefined;
  /** Parts that the site has released since, though its latest forecast still has them. */
  private readonly released = new Set<string>();
  private readonly holds = new PQueue({ concurrency: HOLDS_AT_ONCE });
  private readonly closing = new AbortController();
  private polls = new AbortController();

  constructor(
    private readonly listing: Pick<SiteStatus, "name" | "url" | "kind">,
    private readonly parts: LinkParts,
  ) {
    setMaxListeners(0, this.closing.signal);
  }

  get name(): string {
    return this.listing.name;
  }

  /** As in its latest forecast, however old. */
  get nodes(): SiteForecast["nodes"] {
    return this.latest?.forecast.nodes ?? [];
  }

  get silence(): Refusal | undefined {
    return this.problem;
  }

  status(): SiteStatus {
    const { forecast, receivedAt } = this.latest ?? {};
    const silence = this.supply(this.parts.clock.now())
      ? undefined
      : `its forecast has ${forecast ? "expired" : "not come yet"}`;
    const processors = forecast?.nodes.reduce((sum, node) => sum + node.processors, 0);
    return { ...this.listing, problem: this.problem?.message ?? silence, forecastAt: receivedAt, processors };
  }

  /** Its time to live counts from when it came, so that the two clocks need not agree on that. */
  supply(now: Instant): SiteForecast | undefined {
    const { forecast, receivedAt = 0 } = this.latest ?? {};
    if (!forecast || this.problem || receivedAt + forecast.timeToLive <= now) return undefined;
    return this.released.size === 0
      ? forecast
      : { ...forecast, slots: forecast.slots.filter(({ partId = "" }) => !this.released.has(partId)) };
  }

  /** For an answer that must not be a moment old. */
  async refresh(): Promise<SiteForecast> {
    return this.take(await this.actFor(undefined, (grid) => grid.forecast()));
  }

  access(owner: string, description: JobDescription): Promise<Access> {
    return this.actFor(owner, (grid) => grid.access(description));
  }

  /** Parts of split jobs go first, since their other holds are waiting, and then the earliest starts. */
  hold(owner: string, order: PartOrder): Promise<HeldPart> {
    const priority = order.ranks ? 0 : -order.start;
    return this.holds.add(() => this.actFor(owner, (grid) => grid.holdPart(order)), { priority });
  }

  async progress({ owner }: OwnedJob, jobKey: string): Promise<PartProgress> {
    return progressIn(await this.actFor(owner, (grid) => grid.job(jobKey).status()));
  }

  readOutput({ owner }: OwnedJob, jobKey: string, range: OutputRange): Promise<Uint8Array> {
    return this.actFor(owner, (grid) => grid.job(jobKey).readOutput(range));
  }

  async release(owner: string, partId: string, unlessStarted: boolean): Promise<JobStatus | undefined> {
    const status = await this.actFor(owner, (grid) => grid.releasePart(partId, unlessStarted));
    if (status?.startedAt === undefined) this.released.add(partId);
    return status;
  }

  async discard({ owner }: OwnedJob, partId: string, jobKey: string | undefined): Promise<void> {
    const key = jobKey ?? (await this.release(owner, partId, false))?.key;
    if (key !== undefined) await this.actFor(owner, (grid) => grid.job(key).destroy().catch(ignoreUnknown));
  }

  /** A site that is known to be silent is not asked, so that it holds up nobody. */
  async actFor<T>(subject: string | undefined, action: (site: RemoteGrid) => Promise<T>): Promise<T> {
    if (this.problem instanceof NoAnswer) throw new NotSent(this.problem.message);
    try {
      return await action(this.dial(CALL_TIMEOUT, this.closing.signal, subject));
    } catch (error) {
      if (!(error instanceof NoAnswer)) throw error;
      this.noteProblem(error);
      this.polls.abort();
      throw error.wasNeverSent ? new NotSent(error.message) : error;
    }
  }

  /** Resolves once the link is closed. */
  async watch(events: SiteEvents): Promise<void> {
    const { clock, log } = this.parts;
    while (!this.closing.signal.aborted) {
      const polls = (this.polls = new AbortController());
      let wasConnected = false;
      try {
        // Without a cursor or a version the site answers at once, which shows that it is back.
        const grid = this.dial(POLL_TIMEOUT, polls.signal);
        const { cursor } = await grid.awaitChanges(undefined);
        const forecast = await grid.forecast();
        if (this.problem) log.info(`${this.name} answers again`);
        [this.problem, this.latest] = [undefined, undefined];
        this.take(forecast);
        wasConnected = true;
        events.reconnected(this.name);
        await Promise.all([
          this.followChanges(grid, cursor, events),
          this.followForecasts(forecast, polls.signal, events),
        ]);
      } catch (error) {
        if (!polls.signal.aborted) this.noteProblem(asRefusal(error));
        polls.abort();
        if (wasConnected) events.lost(this.name);
        events.supplied();
        await pause(clock, RECONNECT_DELAY, this.closing.signal);
      }
    }
  }

  close(): void {
    this.closing.abort();
    this.polls.abort();
  }

  private async followChanges(grid: RemoteGrid, first: string, events: SiteEvents): Promise<never> {
    for (let cursor = first; ;) {
      const changes = await grid.awaitChanges(cursor);
      ({ cursor } = changes);
      if (changes.reset) events.reconnected(this.name);
      else events.changed(changes.keys);
    }
  }

  private async followForecasts(first: SiteForecast, signal: AbortSignal, events: SiteEvents): Promise<never> {
    for (let forecast = first; ;) {
      events.supplied();
      forecast = this.take(await this.dial(forecast.timeToLive + POLL_TIMEOUT, signal).forecast(forecast.version));
    }
  }

  private take(forecast: SiteForecast): SiteForecast {
    const now = this.parts.clock.now();
    // Once the clock has been set back, the newer one seems the older.
    const isOvertaken = this.latest && forecast.madeAt < this.latest.forecast.madeAt && this.latest.receivedAt <= now;
    if (isOvertaken && this.supply(now)) return forecast;
    this.latest = { forecast, receivedAt: now };
    for (const partId of this.released)
      if (!forecast.slots.some((slot) => slot.partId === partId)) this.released.delete(partId);
    return forecast;
  }

  private dial(timeout: Duration, signal: AbortSignal, onBehalfOf?: string): RemoteGrid {
    return new RemoteGrid({ transport: this.parts.transport, onBehalfOf, timeout, signal }, this.listing.url);
  }

  private noteProblem(problem: Refusal): void {
    const isNews = this.problem?.kind !== problem.kind && !this.closing.signal.aborted;
    if (isNews) this.parts.log.warn(`${this.name} cannot be used: ${problem.message}`);
    this.problem = problem;
  }
}

export function progressIn(status: JobStatus): PartProgress {
  const { state, id, account, nodes, queue, qos, held, reservationId, expectedStart, waitReason } = status;
  const { startedAt, endedAt, exitCode, failure, credentialPath } = status;
  return {
    state,
    id,
    account,
    nodes,
    queue,
    qos,
    held,
    credentialPath,
    reservationId,
    expectedStart,
    waitReason,
    startedAt,
    endedAt,
    exitCode,
    failure,
  };
}
