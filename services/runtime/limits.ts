import type { Duration } from "../../wsdl/model/time.js";

/** What one peer or user may take of a service. docs/reference/configuration.md has each one's meaning and default. */
export interface Limits {
  readonly maxBodyBytes: number;
  readonly maxXmlDepth: number;
  readonly maxXmlNodes: number;
  readonly maxQueryTime: Duration;
  readonly maxChainLength: number;
  readonly maxConnections: number;
  readonly maxConnectionsPerAddress: number;
  readonly maxStall: Duration;
  readonly maxRequestsPerSecond: number;
  readonly maxRequestsAtOnce: number;
  readonly maxJobsPerUser: number;
  readonly maxReservationsPerUser: number;
  readonly maxSubscriptionsPerUser: number;
  readonly maxCredentialsPerUser: number;
}

/** Ends a refusal, so that the user can tell the owner what to raise. */
export const setting = (name: keyof Limits): string => `(limits.${name})`;
