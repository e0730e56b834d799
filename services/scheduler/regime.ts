import type { Policy } from "./policy/policy.js";
import type { Rules } from "./policy/rules.js";

/** How a site decides, which its owner may change while it runs. */
export interface Regime {
  readonly rules: Rules;
  readonly policy: Policy;
}
