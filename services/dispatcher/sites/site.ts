import type { Access, SiteStatus } from "../../../wsdl/model/agent.js";
import { Refusal } from "../../../wsdl/model/errors.js";
import type { Supply } from "../../../wsdl/model/forecast.js";
import type { JobDescription } from "../../../wsdl/model/job-description.js";
import type { OutputRange } from "../../../wsdl/model/output.js";
import type { Instant } from "../../../wsdl/model/time.js";
import type { GridJob, PartProgress } from "../records.js";

/** As much of a job as says in whose name, and with what credential, a site is asked. */
export type OwnedJob = Pick<GridJob, "owner" | "description">;

/** What the dispatcher needs of any site, with an agent or without. */
export interface GridSite {
  readonly name: string;
  /** Why it cannot be used now. */
  readonly problem: Refusal | undefined;
  /** Why nothing is heard of the jobs that it has. */
  readonly silence: Refusal | undefined;
  status(): SiteStatus;
  /** Undefined if its forecast has expired, or it cannot be used. */
  supply(now: Instant): (Supply & { readonly incarnation?: string }) | undefined;
  access(owner: string, description: JobDescription): Promise<Access>;
  progress(job: OwnedJob, jobKey: string): Promise<PartProgress>;
  readOutput(job: OwnedJob, jobKey: string, range: OutputRange): Promise<Uint8Array>;
  /** Leaves nothing of a part there. */
  discard(job: OwnedJob, partId: string, jobKey: string | undefined): Promise<void>;
  close(): void;
}
