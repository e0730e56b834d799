import { linkSync, readdirSync, statSync, unlinkSync, utimesSync, type BigIntStats } from "node:fs";
import { join } from "node:path";
import { codeOf } from "../wsdl/model/errors.js";
import { asciiSubject } from "./names.js";

/**
 * Globus's gridmapdir: an empty file for each account, and a hard link to it, named after a subject, for each lease.
 * Making a link is atomic, so several services, Globus's among them, can share one directory.
 */
export class AccountPool {
  /** The account that each lease last led to, which spares a search of the directory. */
  readonly #lastSeen = new Map<string, string>();

  constructor(private readonly folder: string) {}

  leasedTo(subject: string): string | undefined {
    const lease = leaseName(subject);
    const stats = this.#stat(lease);
    if (stats?.nlink !== 2n) return undefined;
    const isLinked = (name: string): boolean => isAccount(name) && this.#stat(name)?.ino === stats.ino;
    const lastSeen = this.#lastSeen.get(lease);
    const account = lastSeen !== undefined && isLinked(lastSeen) ? lastSeen : readdirSync(this.folder).find(isLinked);
    if (account === undefined) return undefined;
    this.#lastSeen.set(lease, account);
    this.#markUsed(account);
    return account;
  }

  /** The subject's account, newly leased if it has none. Undefined if no account with that prefix is free. */
  lease(subject: string, prefix: string): string | undefined {
    const existing = this.leasedTo(subject);
    if (existing !== undefined) return existing;
    const lease = leaseName(subject);
    for (const account of readdirSync(this.folder).sort()) {
      if (!isAccount(account) || !account.startsWith(prefix) || this.#stat(account)?.nlink !== 1n) continue;
      try {
        linkSync(join(this.folder, account), join(this.folder, lease));
      } catch (error) {
        if (codeOf(error) !== "EEXIST") throw error;
        // Another process was quicker, or else the lease has lost its account.
        const leased = this.leasedTo(subject);
        if (leased !== undefined) return leased;
        throw new Error(`its lease ${lease} is not linked to exactly one account`, { cause: error });
      }
      if (this.#stat(lease)?.nlink === 2n) return this.leasedTo(subject);
      // Two subjects took the same account at the same moment.
      unlinkSync(join(this.folder, lease));
    }
    return undefined;
  }

  #stat(name: string): BigIntStats | undefined {
    return statSync(join(this.folder, name), { bigint: true, throwIfNoEntry: false });
  }

  /** The tools that expire leases go by this time. */
  #markUsed(account: string): void {
    try {
      utimesSync(join(this.folder, account), new Date(), new Date());
    } catch (error) {
      // Only a file's owner may set its times; the lease holds all the same.
      if (codeOf(error) !== "EPERM" && codeOf(error) !== "EROFS") throw error;
    }
  }
}

function isAccount(name: string): boolean {
  return name !== "root" && !/^[%.]|~/.test(name);
}

function leaseName(subject: string): string {
  return asciiSubject(subject)
    .toLowerCase()
    .replace(/[^a-z\d]/g, (character) => `%${character.charCodeAt(0).toString(16)}`);
}
