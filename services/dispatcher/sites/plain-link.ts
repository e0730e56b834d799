import { PlainGram } from "../../../clients/library/plain-gram.js";
import type { Access, SiteStatus } from "../../../wsdl/model/agent.js";
import { CredentialRefusal } from "../../../wsdl/model/delegation.js";
import { asRefusal, ignoreUnknown, mayPass, messageOf, Refusal } from "../../../wsdl/model/errors.js";
import type { JobDescription } from "../../../wsdl/model/job-description.js";
import { stagesFiles } from "../../../wsdl/model/life-cycle.js";
import type { OutputRange } from "../../../wsdl/model/output.js";
import { HOUR, MINUTE, SECOND, type Instant } from "../../../wsdl/model/time.js";
import { parseNodeFilter } from "../../../wsdl/node-filter.js";
import { counted, listOf } from "../../../wsdl/text/phrases.js";
import type { PartProgress } from "../records.js";
import type { PlainSite } from "../settings.js";
import { isUnder } from "../subjects.js";
import type { LinkParts } from "./site-link.js";
import type { GridSite, OwnedJob } from "./site.js";
import { UserTransports } from "./user-transports.js";

const CALL_TIMEOUT = 30 * SECOND;
/** For planning only: the site's own default applies. */
const ASSUMED_WALL_TIME = HOUR;
const REST_AFTER_FAILURE = MINUTE;

/** A WS-GRAM site with no agent. All that is known of its load is what the dispatcher has sent there itself. */
export class PlainLink implements GridSite {
  silence: Refusal | undefined;
  private failure: { refusal: Refusal; until: Instant } | undefined;
  private readonly users: UserTransports;
  private readonly closing = new AbortController();

  constructor(
    readonly name: string,
    private readonly url: string,
    readonly terms: PlainSite,
    private readonly parts: LinkParts,
  ) {
    this.users = new UserTransports(parts.transport, parts.proxies, parts.clock);
  }

  /** A job with a credential runs there as its owner, and any other as the dispatcher. */
  gramFor({ owner, description: { jobCredentialEndpoint: endpoint } }: OwnedJob): PlainGram {
    const transport = endpoint ? this.users.with(owner, endpoint.key ?? "") : this.parts.transport;
    return new PlainGram(
      { transport, timeout: CALL_TIMEOUT, signal: this.closing.signal },
      this.url,
      this.terms.factory,
    );
  }

  /** Whether a limited proxy may start a job is up to the site, so this only explains its refusal. */
  adviceOn({ description: { jobCredentialEndpoint: endpoint } }: OwnedJob, { kind }: Refusal): string {
    if (kind !== "forbidden" || !endpoint || !this.users.isLimited(endpoint.key ?? "")) return "";
    return "; a site with no agent gets the job by its delegated proxy, which is limited, so delegate a full one (-D for globusrun and globus-job-submit)";
  }

  get problem(): Refusal | undefined {
    return this.failure && this.parts.clock.now() < this.failure.until ? this.failure.refusal : undefined;
  }

  rest(reason: string): void {
    this.parts.log.warn(`${this.name} gets no jobs for a while: ${reason}`);
    this.failure = { refusal: new Refusal("unavailable", reason), until: this.parts.clock.now() + REST_AFTER_FAILURE };
  }

  status(): SiteStatus {
    return {
      name: this.name,
      url: this.url,
      kind: "plain",
      problem: this.problem?.message,
      processors: this.terms.processors,
    };
  }

  supply(): ReturnType<GridSite["supply"]> {
    const node = { name: this.name, processors: this.terms.processors, memory: 0, properties: [] };
    return this.problem ? undefined : { nodes: [node], slots: [], idlePrice: 0, closures: [], pools: {}, poolUses: [] };
  }

  access(owner: string, description: JobDescription): Promise<Access> {
    const { name, terms } = this;
    const { count = 1, hostCount = 1, filter, wallTime } = description;
    const { coallocate, pools, nodeProperties, qos, localUserId } = description;
    const beyondIt = Object.entries({
      coallocate,
      pools,
      nodeProperties,
      qos,
      localUserId,
      hostCount: hostCount > 1,
      processCount: description.processCount,
      staging: stagesFiles(description),
      build: description.build,
      resourceAllocationGroup: description.tasks,
    }).flatMap(([what, isAsked]) => (isAsked ? what : []));
    if (!terms.users.some((start) => isUnder(owner, start)))
      return Promise.reject(new Refusal("forbidden", `${name} is not open to ${owner}`));
    const problem = [
      beyondIt.length > 0 && `has no agent, and so takes no job with ${listOf(beyondIt, "or")}`,
      count > terms.processors && `has ${counted(terms.processors, "processor")}, not ${count}`,
      filter !== undefined &&
        !parseNodeFilter(filter)({ site: name, speed: terms.speed, ...terms.attributes }) &&
        `does not match the filter ${filter}`,
    ].find(Boolean);
    if (problem) return Promise.reject(new Refusal("impossible", `${name} ${problem}`));
    const scaled = wallTime === undefined ? ASSUMED_WALL_TIME : Math.ceil(wallTime / terms.speed / MINUTE) * MINUTE;
    return Promise.resolve({
      wallTime: scaled,
      duration: scaled + terms.trialTimeout,
      memory: 0,
      mostProcessors: count,
      admittedTo: [],
    });
  }

  async progress(job: OwnedJob, jobKey: string): Promise<PartProgress> {
    const reply = await this.ask(job, (gram) => gram.progress(jobKey)).catch(asRefusal);
    if (reply instanceof CredentialRefusal) {
      const message = `it can no longer be followed at ${this.name}: ${reply.message}`;
      return { state: "Failed", failure: { kind: "credential", message } };
    }
    this.silence = reply instanceof Refusal && reply.kind !== "unknown" ? reply : undefined;
    if (reply instanceof Refusal) throw reply;
    return reply;
  }

  /** GT 4.0 cancels a job only by destroying it. A gridslot site can keep it, and with it its output. */
  async cancel(job: OwnedJob, jobKey: string): Promise<"kept" | "destroyed"> {
    const refusal = await this.ask(job, (gram) => gram.cancel(jobKey)).catch(asRefusal);
    if (!refusal) return "kept";
    if (mayPass(refusal)) throw refusal;
    await this.discard(job, "", jobKey);
    return "destroyed";
  }

  readOutput(job: OwnedJob, jobKey: string, range: OutputRange): Promise<Uint8Array> {
    return this.ask(job, (gram) => gram.readOutput(jobKey, range)).catch((error: unknown) => {
      if (error instanceof CredentialRefusal || (error instanceof Refusal && error.kind === "unknown")) throw error;
      throw new Refusal(
        "unsupported",
        `${this.name} has no agent, and does not hand out output; name a file for it (${messageOf(error)})`,
      );
    });
  }

  async discard(job: OwnedJob, _partId: string, jobKey: string | undefined): Promise<void> {
    if (jobKey === undefined) return;
    await this.ask(job, (gram) => gram.destroy(jobKey)).catch((error: unknown) => {
      if (error instanceof CredentialRefusal)
        this.parts.log.warn(`the job ${jobKey} is left at ${this.name}: ${error.message}`);
      else ignoreUnknown(error);
    });
  }

  close(): void {
    this.closing.abort();
    this.users.close();
  }

  private async ask<T>(job: OwnedJob, question: (gram: PlainGram) => Promise<T>): Promise<T> {
    return question(this.gramFor(job));
  }
}
