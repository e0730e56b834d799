import type { Clock } from "../runtime/clock.js";
import type { Log } from "../runtime/log.js";
import type { SerialQueue } from "../runtime/serial-queue.js";
import type { Table } from "../store/table.js";
import type { GridJob, GridReservation } from "./records.js";
import type { SiteLink } from "./site-link.js";
import type { Sites } from "./sites.js";

export interface DispatcherParts {
  readonly name: string;
  readonly jobs: Table<GridJob>;
  readonly reservations: Table<GridReservation>;
  readonly sites: Sites;
  /** From asking to booking, one request at a time: otherwise a burst would all choose the same hole. */
  readonly placements: SerialQueue;
  /** Where a job that names this reservation may run. */
  sitesFor(reservationId: string | undefined): readonly SiteLink[];
  readonly clock: Clock;
  readonly log: Log;
}
