import { createHash, randomBytes, type X509Certificate } from "node:crypto";
import { Refusal } from "../../wsdl/model/errors.js";
import type { Link } from "../../wsdl/model/portal.js";
import { HOUR, MINUTE, type Duration, type Instant } from "../../wsdl/model/time.js";
import type { Clock } from "../runtime/clock.js";

const LINK_LIFETIME = 2 * MINUTE;
const LOGIN_LIFETIME = HOUR;
const MOST_PER_SUBJECT = 20;

/** Not a verdict but the certificates themselves, so that each request can be judged as a SOAP request would be. */
export interface Bearer {
  readonly subject: string;
  readonly chain: readonly X509Certificate[];
}

/**
 * A request needs both. Scripts cannot read the cookie, but a browser sends it to every port of the host. The page's
 * token is kept from other ports and other sites, and is sent only by the page's own script.
 */
export interface Secrets {
  readonly cookie: string;
  readonly pageToken: string;
}

/** One-time links, and the logins that they start. Both are only in memory. */
export class Logins {
  private readonly links: Tickets;
  private readonly logins: Tickets;

  constructor(clock: Clock) {
    this.links = new Tickets(LINK_LIFETIME, clock);
    this.logins = new Tickets(LOGIN_LIFETIME, clock);
  }

  link(bearer: Bearer): Link {
    const token = newSecret();
    this.links.add([token], bearer);
    return { token, validFor: LINK_LIFETIME, loginFor: LOGIN_LIFETIME };
  }

  spend(token: string): Bearer {
    const bearer = this.links.find([token]);
    if (!bearer) throw new Refusal("unauthenticated", "this link has been used, or has expired");
    this.links.remove([token]);
    return bearer;
  }

  start(bearer: Bearer): Secrets & { lifetime: Duration } {
    const [cookie, pageToken] = [newSecret(), newSecret()];
    this.logins.add([cookie, pageToken], bearer);
    return { cookie, pageToken, lifetime: LOGIN_LIFETIME };
  }

  bearerOf({ cookie, pageToken }: Secrets): Bearer {
    const bearer = this.logins.find([cookie, pageToken]);
    if (bearer) return bearer;
    throw new Refusal("unauthenticated", "you are not logged in, or your login has ended");
  }

  end({ cookie, pageToken }: Secrets): void {
    this.logins.remove([cookie, pageToken]);
  }
}

/** By the hash of their secrets, so that the time of a look-up tells nothing of those. */
class Tickets {
  private readonly byHash = new Map<string, Bearer & { until: Instant }>();

  constructor(
    private readonly lifetime: Duration,
    private readonly clock: Clock,
  ) {}

  add(secrets: readonly string[], bearer: Bearer): void {
    const now = this.clock.now();
    let newer = 0;
    for (const [hash, { subject, until }] of [...this.byHash].reverse())
      if (until <= now || (subject === bearer.subject && ++newer >= MOST_PER_SUBJECT)) this.byHash.delete(hash);
    this.byHash.set(hashOf(secrets), { ...bearer, until: now + this.lifetime });
  }

  find(secrets: readonly string[]): Bearer | undefined {
    const ticket = this.byHash.get(hashOf(secrets));
    return ticket && this.clock.now() < ticket.until ? ticket : undefined;
  }

  remove(secrets: readonly string[]): void {
    this.byHash.delete(hashOf(secrets));
  }
}

const newSecret = (): string => randomBytes(24).toString("base64url");
const hashOf = (secrets: readonly string[]): string =>
  createHash("sha256").update(JSON.stringify(secrets)).digest("hex");
