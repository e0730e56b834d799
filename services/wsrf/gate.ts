import type { X509Certificate } from "node:crypto";
import type { ChainVerifier, Identity } from "../../security/chain.js";
import type { GridMapfile } from "../../security/gridmap.js";
import { canonicalSubject, sameSubject } from "../../security/names.js";
import { Refusal } from "../../wsdl/model/errors.js";
import { isLocal } from "../../wsdl/model/ownership.js";
import type { Instant } from "../../wsdl/model/time.js";
import type { User } from "../../wsdl/model/user.js";

export interface Caller extends User {
  readonly isDispatcher: boolean;
  /** The request is a dispatcher's, which acts for this user. */
  readonly viaDispatcher: boolean;
  /** It may register as one of this dispatcher's sites. */
  readonly isSite: boolean;
  readonly limited: boolean;
}

export interface GateOptions {
  readonly verifier: ChainVerifier;
  readonly gridMapfile: GridMapfile;
  readonly administrators: readonly string[];
  /** Subjects that may act for any user. */
  readonly dispatchers: readonly string[];
  /** Subjects that may register a site. That admits them to nothing else. */
  readonly sites: readonly string[];
}

/** Decides who a request is from. Both steps run for every request, so a revocation or an edit applies at once. */
export class Gate {
  /** Canonical subjects. */
  private readonly roles: Record<"administrators" | "dispatchers" | "sites", ReadonlySet<string>>;

  constructor(private readonly options: GateOptions) {
    const setOf = (role: keyof typeof this.roles): Set<string> => new Set(options[role].map(canonicalSubject));
    this.roles = { administrators: setOf("administrators"), dispatchers: setOf("dispatchers"), sites: setOf("sites") };
  }

  authenticate(chain: readonly X509Certificate[], now: Instant): Identity {
    return this.options.verifier.verify(chain, now);
  }

  admit({ subject, limited }: Identity, onBehalfOf: string | undefined, { evenIfUnmapped = false } = {}): Caller {
    const { administrators, dispatchers, sites } = this.roles;
    const canonical = canonicalSubject(subject);
    const isAmong = (subjects: ReadonlySet<string>): boolean => subjects.has(canonical);
    if (onBehalfOf !== undefined) {
      if (!isAmong(dispatchers)) {
        throw new Refusal("forbidden", `${subject} may not act for others: it is not among this service's dispatchers`);
      }
      // Whatever needs an account asks for it. A dispatcher must be able to clean up after a user who has lost theirs.
      const noRoles = { isAdministrator: false, isDispatcher: false, isSite: false };
      return { ...this.user(onBehalfOf), ...noRoles, viaDispatcher: true, limited };
    }
    const [isAdministrator, isDispatcher] = [isAmong(administrators), isAmong(dispatchers)];
    if (!isAdministrator && !isDispatcher && !evenIfUnmapped) this.options.gridMapfile.accountFor(subject);
    const roles = { isAdministrator, isDispatcher, isSite: isAmong(sites), viaDispatcher: false, limited };
    return Object.assign(this.user(subject), roles);
  }

  isDispatcher({ subject }: Identity): boolean {
    return this.roles.dispatchers.has(canonicalSubject(subject));
  }

  /** For work that goes on after its request. */
  userCalled(subject: string): User {
    return { ...this.user(subject), isAdministrator: false };
  }

  private user(subject: string): Omit<User, "isAdministrator"> {
    const verdicts = new Map<string, boolean>();
    const mayRunAs = (account: string): boolean => {
      if (!verdicts.has(account)) verdicts.set(account, this.isMapped(subject, account));
      return verdicts.get(account) === true;
    };
    return {
      subject,
      hasSubject: (other) => sameSubject(subject, other),
      owns: (resource) => (isLocal(resource) ? mayRunAs(resource.account) : sameSubject(subject, resource.owner)),
      accountFor: (requested) => this.options.gridMapfile.accountFor(subject, requested),
    };
  }

  private isMapped(subject: string, account: string): boolean {
    try {
      return this.options.gridMapfile.accountFor(subject, account) === account;
    } catch (error) {
      if (error instanceof Refusal) return false;
      throw error;
    }
  }
}
