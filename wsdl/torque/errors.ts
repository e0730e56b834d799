import { Refusal, type RefusalKind } from "../model/errors.js";

/** TORQUE's numbers and words. Tools match both, and a command exits with the number's low byte. */
export const ERRORS = {
  unknownJob: [15001, "unknown", "Unknown Job Id Error"],
  unauthorized: [15007, "forbidden", "Unauthorized Request"],
  system: [15012, "unavailable", "System error"],
  unknownSignal: [15015, "invalid", "Unknown/illegal signal name"],
  badValue: [15016, "invalid", "Illegal attribute or resource value"],
  running: [15017, "invalid", "Cannot modify attribute while job running"],
  badState: [15018, "invalid", "Request invalid for state of job"],
  unknownQueue: [15020, "impossible", "Unknown queue"],
  queueDisabled: [15023, "forbidden", "Queue is not enabled"],
  badUser: [15025, "forbidden", "Bad UID for job execution"],
  noServer: [15036, "unavailable", "No server specified"],
  exceedsLimits: [15038, "impossible", "Job exceeds queue resource limits"],
  notRerunnable: [15040, "invalid", "job is not rerunnable"],
  busy: [15046, "busy", "Resource temporarily unavailable"],
  badDependency: [15056, "invalid", "Invalid Job Dependency"],
  unknownNode: [15064, "unknown", "Unknown node"],
  badArray: [15083, "invalid", "Bad Job Array Request"],
} as const satisfies Record<string, readonly [number, RefusalKind, string]>;

export type ErrorName = keyof typeof ERRORS;

const BY_KIND: Readonly<Record<RefusalKind, ErrorName>> = {
  invalid: "badValue",
  busy: "busy",
  impossible: "exceedsLimits",
  unsupported: "badValue",
  unauthenticated: "unauthorized",
  forbidden: "unauthorized",
  unknown: "badValue",
  unavailable: "system",
};

/** A refusal that TORQUE has a number for. The message is ours, and names the cause. */
export class TorqueRefusal extends Refusal {
  constructor(
    readonly error: ErrorName,
    message: string,
    kind: RefusalKind = ERRORS[error][1],
  ) {
    super(kind, message);
  }

  static from(refusal: Refusal): TorqueRefusal {
    return refusal instanceof TorqueRefusal
      ? refusal
      : new TorqueRefusal(BY_KIND[refusal.kind], refusal.message, refusal.kind);
  }

  get exitCode(): number {
    return ERRORS[this.error][0] % 256;
  }

  /** Such as `Unknown queue MSG=site1 has no queue "long"; it has batch`. */
  get text(): string {
    return `${ERRORS[this.error][2]} MSG=${this.message}`;
  }
}
