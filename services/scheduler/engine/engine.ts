import type { Instant } from "../../../wsdl/model/time.js";
import type { BookedReservation, JobRecord, StartedJob } from "../records.js";

/** Decides when and where a site's jobs start: the site itself, or the batch system that it stands in front of. */
export interface Engine {
  /** Throws an `unavailable` Refusal while nothing can be promised. */
  checkAvailable(): void;
  /** Before a search for room, so that it does not go by old news. Not in a turn, unlike those below. */
  refresh(): Promise<void>;
  /** Comes before a booking is written. A Refusal changes nothing. The `replaced` one is no obstacle. */
  secure(reservation: BookedReservation, replaced?: BookedReservation): Promise<void>;
  /** Comes before a waiting job is changed. The job that it gives has started, or cannot until the next pass. */
  recall(job: JobRecord): Promise<JobRecord>;
  /** Begins a pass, and records what has happened elsewhere. */
  catchUp(now: Instant): Promise<void>;
  /** `follow` is called with each job whose start it has recorded. */
  startJobs(now: Instant, follow: (job: StartedJob) => void): Promise<void>;
}
