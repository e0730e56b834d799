import type { DialectName, Term } from "../../../wsdl/dialect.js";
import type { EndpointReference } from "../../../wsdl/model/job-description.js";
import type { Instant } from "../../../wsdl/model/time.js";
import type { Row } from "../../store/table.js";

// This is stored. A change that an old document does not satisfy needs a new format version and a migration.
export interface Subscription extends Row {
  readonly owner: string;
  readonly account: string;
  readonly createdAt: Instant;
  readonly terminationTime?: Instant;
  readonly dialect: DialectName;
  /** How the subscriber came in, and so how it knows this service and how it is reached. */
  readonly origin: string;
  readonly viaGateway: boolean;
  readonly kind: string;
  readonly producer: EndpointReference & { readonly key: string };
  readonly topic: Term;
  /** Its parameters are XML. */
  readonly consumer: { readonly address: string; readonly parameters: readonly string[] };
  readonly raw?: boolean;
  readonly paused?: true;
  /** The latest that was put into the outbox. */
  readonly stage?: string;
  readonly isComplete?: true;
  /** Oldest first. */
  readonly outbox: readonly { readonly id: string; readonly xml: string }[];
  readonly failingSince?: Instant;
  /** Its producer is gone. Nobody sees it, and it goes once its outbox is empty. */
  readonly orphaned?: true;
}
