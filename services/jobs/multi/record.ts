import type { JobDescription } from "../../../wsdl/model/job-description.js";
import type { JobFailure } from "../../../wsdl/model/job-failure.js";
import type { Submission } from "../../../wsdl/model/job.js";
import type { Instant } from "../../../wsdl/model/time.js";
import type { Row } from "../../store/table.js";

// This is stored. A change that an old document does not satisfy needs a new format version and a migration.
export interface MultiJob extends Row, Submission {
  readonly id: string;
  readonly owner: string;
  readonly account: string;
  readonly submittedAt: Instant;
  readonly members: readonly Member[];
  /** The instant for which its members are booked. */
  readonly start?: Instant;
  readonly released?: true;
  /** Why it has no booking yet. */
  readonly obstacle?: string;
  /** Once there is one, all its jobs are cancelled. */
  readonly failure?: JobFailure;
  readonly ending?: { readonly at: Instant; readonly exitCode?: number };
  readonly destroyed?: true;
}

export interface Member {
  readonly description: JobDescription;
  /** Recorded before anything is booked in it. */
  readonly reservationKey?: string;
  readonly jobKey?: string;
}

/** The `JobID` of a member, which makes submitting it safe to repeat. */
export function submissionIdOf({ key }: MultiJob, index: number): string {
  return `uuid:${key}/${index + 1}`;
}

/** A job that names a reservation has its start already. */
export function needsBooking({ description }: Pick<Member, "description">): boolean {
  return description.reservationId === undefined;
}

export function forkOf({ description }: Member): Submission["fork"] {
  return description.factoryEndpoint?.key?.toLowerCase() === "fork" || undefined;
}
