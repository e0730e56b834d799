import { Refusal } from "../../../wsdl/model/errors.js";
import type { OutputRange, OutputStream } from "../../../wsdl/model/output.js";
import type { GridJob, Part } from "../records.js";
import { ignoreUnknown } from "../sites/site.js";
import type { Sites } from "../sites/sites.js";
import { isOver } from "./steps.js";

const PROBE_BYTES = 64 * 1024;
const REMEMBERED_SIZES = 1000;

/** A job's output is its parts', one after the other. A part's shows once those before it have ended, so it only ever grows. */
export class Output {
  private readonly sizes = new Map<string, number>();

  constructor(private readonly sites: Sites) {}

  async read(job: GridJob, { stream, offset, maxBytes }: OutputRange): Promise<Uint8Array> {
    const { phase, parts = [] } = job.placement ?? {};
    const chunks: Uint8Array[] = [];
    let [skip, room] = [offset, maxBytes];
    for (const part of phase === "holding" ? [] : parts) {
      const isWhole = isOver(part) || job.ending !== undefined;
      const size = isWhole && part !== parts.at(-1) ? await this.sizeOf(job, part, stream) : Infinity;
      const chunk =
        skip < size ? await this.readPart(job, part, { stream, offset: skip, maxBytes: room }) : new Uint8Array();
      chunks.push(chunk);
      [skip, room] = [Math.max(0, skip - size), room - chunk.length];
      if (room === 0 || size === Infinity) break;
    }
    return Buffer.concat(chunks);
  }

  private async readPart(
    { id, owner }: GridJob,
    { site, jobKey, progress }: Part,
    range: OutputRange,
  ): Promise<Uint8Array> {
    if (jobKey === undefined || progress?.startedAt === undefined) return new Uint8Array();
    const output = await this.sites.named(site).readOutput(owner, jobKey, range).catch(ignoreUnknown);
    if (output) return output;
    throw new Refusal("unknown", `the output of job ${id} is gone: ${site} no longer knows the job`);
  }

  /** A site gives no size, but a read that comes up short shows it. */
  private async sizeOf(job: GridJob, part: Part, stream: OutputStream): Promise<number> {
    const key = `${part.id} ${stream}`;
    let [least, most] = [this.sizes.get(key) ?? 0, this.sizes.get(key) ?? Infinity];
    while (least < most) {
      const offset = most === Infinity ? 2 * least : Math.floor((least + most) / 2);
      const { length } = await this.readPart(job, part, { stream, offset, maxBytes: PROBE_BYTES });
      if (length > 0) least = offset + length;
      if (length < PROBE_BYTES) most = offset + length;
    }
    if (this.sizes.size >= REMEMBERED_SIZES) this.sizes.clear();
    this.sizes.set(key, least);
    return least;
  }
}
