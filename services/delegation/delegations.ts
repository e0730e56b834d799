import { randomUUID } from "node:crypto";
import type { Credential } from "../../security/credentials.js";
import { sameSubject } from "../../security/names.js";
import { describeProxy, proxyFileText } from "../../security/proxy.js";
import { CredentialRefusal, type DelegatedProxies, type DelegatedProxy } from "../../wsdl/model/delegation.js";
import { Refusal } from "../../wsdl/model/errors.js";
import type { Resource, ResourceManager } from "../../wsdl/model/managers.js";
import { DAY, type Instant } from "../../wsdl/model/time.js";
import type { User } from "../../wsdl/model/user.js";
import { formatInstant } from "../../wsdl/text/instant.js";
import { excerpt } from "../../wsdl/text/phrases.js";
import type { Clock } from "../runtime/clock.js";
import type { Store } from "../store/store.js";
import { Table, type Row } from "../store/table.js";

/** So that its owner is told that it has expired, and can still refresh it. */
const KEPT_AFTER_EXPIRY = 7 * DAY;

// This is stored. A change that an old document does not satisfy needs a new format version and a migration.
interface Delegation extends Row, DelegatedProxy {
  readonly owner: string;
  readonly account: string;
  readonly terminationTime?: Instant;
}

export interface DelegationStatus extends Resource {
  readonly expiresAt: Instant;
}

/** The proxies that users have delegated. */
export class Delegations implements ResourceManager<DelegationStatus>, DelegatedProxies {
  private constructor(
    private readonly table: Table<Delegation>,
    private readonly clock: Clock,
  ) {}

  static async open(store: Store, clock: Clock): Promise<Delegations> {
    return new Delegations(await Table.open(store, "delegations"), clock);
  }

  /** Gives its key. With a key it may be repeated, and then refreshes. */
  async keep(user: User, proxy: Credential, key: string = randomUUID()): Promise<string> {
    const before = this.table.get(key);
    if (before && !user.hasSubject(before.owner))
      throw new Refusal("forbidden", "that credential belongs to another user");
    const identity = before ?? {
      key,
      number: this.table.nextNumber(),
      owner: user.subject,
      account: user.accountFor(),
    };
    const { expires: expiresAt, rights } = describeProxy(proxy);
    await this.table.put({
      ...identity,
      pem: proxyFileText(proxy),
      expiresAt,
      isLimited: rights === "limited" || undefined,
    });
    return key;
  }

  proxyOf(owner: string, key: string): DelegatedProxy {
    const found = this.table.get(key);
    const what = `the delegated credential ${excerpt(key)}`;
    if (!found)
      throw new CredentialRefusal(
        "invalid",
        `${what} is not known here; it may have been destroyed, or delegated to another service`,
      );
    if (!sameSubject(owner, found.owner)) throw new CredentialRefusal("forbidden", `${what} belongs to another user`);
    const { pem, expiresAt, isLimited } = found;
    if (expiresAt > this.clock.now()) return { pem, expiresAt, isLimited };
    throw new CredentialRefusal(
      "invalid",
      `${what} expired at ${formatInstant(expiresAt)}; refresh it, or delegate another`,
    );
  }

  has(key: string): boolean {
    return this.table.get(key) !== undefined;
  }

  find(key: string): DelegationStatus | undefined {
    const found = this.table.get(key);
    return found && statusOf(found);
  }

  all(): DelegationStatus[] {
    return this.table.all().map(statusOf);
  }

  watch(onChange: (key: string) => void): void {
    this.table.watchKeys(onChange);
  }

  setTerminationTime(key: string, terminationTime: Instant | undefined): Promise<void> {
    return this.table.update(key, (delegation) => ({ ...delegation, terminationTime }));
  }

  destroy(key: string): Promise<void> {
    return this.table.remove(key);
  }
}

function statusOf({ key, owner, account, expiresAt, terminationTime = Infinity }: Delegation): DelegationStatus {
  return { key, owner, account, expiresAt, terminationTime: Math.min(terminationTime, expiresAt + KEPT_AFTER_EXPIRY) };
}
