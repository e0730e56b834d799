import type { Uploads } from "../../wsdl/model/uploads.js";
import type { Clock } from "../runtime/clock.js";
import type { Log } from "../runtime/log.js";
import type { Table } from "../store/table.js";
import type { Budgets } from "./budgets/budgets.js";
import type { Pace } from "./jobs/pace.js";
import type { GridJob, GridReservation } from "./records.js";
import type { DispatcherSettings } from "./settings.js";
import type { AccessBook } from "./sites/access-book.js";
import type { CredentialCopies } from "./sites/credential-copies.js";
import type { Sites } from "./sites/sites.js";

export interface DispatcherParts {
  readonly settings: DispatcherSettings;
  readonly jobs: Table<GridJob>;
  /** Those that have not ended, in the order of arrival. */
  readonly unfinishedJobs: () => GridJob[];
  readonly reservations: Table<GridReservation>;
  /** By its whole id. */
  readonly reservationCalled: (id: string | undefined) => GridReservation | undefined;
  readonly sites: Sites;
  readonly access: AccessBook;
  readonly credentials: CredentialCopies;
  readonly budgets: Budgets;
  readonly uploads: Uploads;
  readonly pace: Pace;
  readonly clock: Clock;
  readonly log: Log;
}
