import { createHash } from "node:crypto";
import {
  credentialIn,
  credentialKeysOf,
  unusableCredential,
  type DelegatedProxies,
} from "../../../wsdl/model/delegation.js";
import { ignoreUnknown } from "../../../wsdl/model/errors.js";
import type { JobFailure } from "../../../wsdl/model/job-failure.js";
import type { Clock } from "../../runtime/clock.js";
import type { Log } from "../../runtime/log.js";
import { Reconciler, type Next } from "../../runtime/reconciler.js";
import type { Index, Table } from "../../store/table.js";
import type { CredentialCopy } from "../records.js";
import { SiteLink } from "./site-link.js";
import type { OwnedJob } from "./site.js";
import type { Sites } from "./sites.js";

const digestOf = (text: string): string => createHash("sha256").update(text).digest("base64url");
const copyKey = (credential: string, site: string): string => digestOf(`${credential} ${site}`);

/**
 * Delegates a job's credentials onward to the sites that it goes to, and keeps those copies as the originals are. A copy
 * has its original's key, so the job's description is right at the site too.
 */
export class CredentialCopies {
  private readonly steps: Reconciler;
  private readonly ofCredential: Index<CredentialCopy>;

  constructor(
    private readonly table: Table<CredentialCopy>,
    private readonly proxies: DelegatedProxies,
    private readonly sites: Sites,
    private readonly clock: Clock,
    log: Log,
  ) {
    this.steps = new Reconciler((key) => this.step(key), clock, log);
    this.ofCredential = table.index(({ credential }) => credential);
    proxies.watch((credential) => this.ofCredential(credential).forEach(({ key }) => void this.steps.wake(key)));
    for (const { key } of table.all()) void this.steps.wake(key);
  }

  /** Why the job can be sent nowhere. */
  failureOf({ owner, description }: OwnedJob): JobFailure | undefined {
    return unusableCredential(this.proxies, owner, credentialKeysOf(description));
  }

  async provide({ owner, description }: OwnedJob, site: SiteLink): Promise<void> {
    for (const credential of credentialKeysOf(description)) {
      const key = copyKey(credential, site.name);
      await this.steps.exclusively(key, async () => {
        const copy = this.table.get(key) ?? { key, number: 0, credential, owner, site: site.name };
        if (!this.table.get(key)) await this.table.put(copy);
        await this.update(copy, site);
      });
    }
  }

  /** The site has refused the job, perhaps because it no longer has a copy. */
  async doubt({ description }: OwnedJob, site: string): Promise<void> {
    for (const credential of credentialKeysOf(description))
      await this.table.update(copyKey(credential, site), (copy) => ({ ...copy, digest: undefined }));
  }

  close(): Promise<void> {
    return this.steps.close();
  }

  private async step(key: string): Promise<Next> {
    const copy = this.table.get(key);
    if (!copy) return "rest";
    const { owner, credential } = copy;
    const site = this.sites.find(copy.site);
    if (site instanceof SiteLink && this.proxies.has(credential)) {
      if (!unusableCredential(this.proxies, owner, [credential])) await this.update(copy, site);
      return "rest";
    }
    if (site instanceof SiteLink)
      await site.actFor(owner, (grid) => grid.credential(credential).destroy().catch(ignoreUnknown));
    await this.table.remove(key);
    return "rest";
  }

  private async update(copy: CredentialCopy, site: SiteLink): Promise<void> {
    const original = this.proxies.proxyOf(copy.owner, copy.credential);
    const digest = digestOf(original.pem);
    if (copy.digest === digest) return;
    const [signer, lifetime] = [credentialIn(original.pem), original.expiresAt - this.clock.now()];
    await site.actFor(copy.owner, (grid) => grid.delegate({ signer, lifetime, key: copy.credential }));
    await this.table.put({ ...copy, digest });
  }
}
