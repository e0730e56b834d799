import { ignoreUnknown, Refusal } from "../../../wsdl/model/errors.js";
import type { OutputRange } from "../../../wsdl/model/output.js";
import { JoinedOutput } from "../../runtime/joined-output.js";
import type { GridJob, Part } from "../records.js";
import type { Sites } from "../sites/sites.js";
import { isOver } from "./steps.js";

/** A job's output is its parts', one after the other. */
export class Output {
  private readonly joined = new JoinedOutput();

  constructor(private readonly sites: Sites) {}

  read(job: GridJob, range: OutputRange): Promise<Uint8Array> {
    const { phase, parts = [] } = job.placement ?? {};
    const pieces = (phase === "holding" ? [] : parts).map((part) => ({
      id: part.id,
      isWhole: isOver(part) || job.ending !== undefined,
      read: (wanted: OutputRange) => this.readPart(job, part, wanted),
    }));
    return this.joined.read(pieces, range);
  }

  private async readPart(job: GridJob, { site, jobKey, progress }: Part, range: OutputRange): Promise<Uint8Array> {
    if (jobKey === undefined || progress?.startedAt === undefined) return new Uint8Array();
    const output = await this.sites.named(site).readOutput(job, jobKey, range).catch(ignoreUnknown);
    if (output) return output;
    throw new Refusal("unknown", `the output of job ${job.id} is gone: ${site} no longer knows the job`);
  }
}
