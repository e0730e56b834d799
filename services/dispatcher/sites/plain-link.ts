import { PlainGram } from "../../../clients/library/plain-gram.js";
import type { Access, SiteStatus } from "../../../wsdl/model/agent.js";
import { asRefusal, messageOf, Refusal } from "../../../wsdl/model/errors.js";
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
import { ignoreUnknown, type GridSite } from "./site.js";
import { mayPass } from "./survey.js";

const CALL_TIMEOUT = 30 * SECOND;
/** For planning only: the site's own default applies. */
const ASSUMED_WALL_TIME = HOUR;
const REST_AFTER_FAILURE = MINUTE;

/** A WS-GRAM site with no agent. All that is known of its load is what the dispatcher has sent there itself. */
export class PlainLink implements GridSite {
  readonly gram: PlainGram;
  silence: Refusal | undefined;
  private failure: { refusal: Refusal; until: Instant } | undefined;
  private readonly closing = new AbortController();

  constructor(
    readonly name: string,
    private readonly url: string,
    readonly terms: PlainSite,
    private readonly parts: LinkParts,
  ) {
    this.gram = new PlainGram(
      { transport: parts.transport, timeout: CALL_TIMEOUT, signal: this.closing.signal },
      url,
      terms.factory,
    );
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
      jobCredentialEndpoint: description.jobCredentialEndpoint,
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

  async progress(_owner: string, jobKey: string): Promise<PartProgress> {
    const reply = await this.gram.progress(jobKey).catch(asRefusal);
    this.silence = reply instanceof Refusal && reply.kind !== "unknown" ? reply : undefined;
    if (reply instanceof Refusal) throw reply;
    return reply;
  }

  /** GT 4.0 cancels a job only by destroying it. A gridslot site can keep it, and with it its output. */
  async cancel(jobKey: string): Promise<"kept" | "destroyed"> {
    const refusal = await this.gram.cancel(jobKey).catch(asRefusal);
    if (!refusal) return "kept";
    if (mayPass(refusal)) throw refusal;
    await this.gram.destroy(jobKey).catch(ignoreUnknown);
    return "destroyed";
  }

  readOutput(_owner: string, jobKey: string, range: OutputRange): Promise<Uint8Array> {
    return this.gram.readOutput(jobKey, range).catch((error: unknown) => {
      if (error instanceof Refusal && error.kind === "unknown") throw error;
      throw new Refusal(
        "unsupported",
        `${this.name} has no agent, and does not hand out output; name a file for it (${messageOf(error)})`,
      );
    });
  }

  async discard(_owner: string, _partId: string, jobKey: string | undefined): Promise<void> {
    if (jobKey !== undefined) await this.gram.destroy(jobKey).catch(ignoreUnknown);
  }

  close(): void {
    this.closing.abort();
  }
}
