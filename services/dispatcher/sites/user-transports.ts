import type { Transport } from "../../../clients/library/transport.js";
import { credentialIn, type DelegatedProxies, type DelegatedProxy } from "../../../wsdl/model/delegation.js";
import type { Clock } from "../../runtime/clock.js";

/** Connections that present users' delegated credentials, one pool for each. */
export class UserTransports {
  private readonly open = new Map<string, DelegatedProxy & { readonly transport: Transport }>();

  constructor(
    private readonly own: Transport,
    private readonly proxies: DelegatedProxies,
    private readonly clock: Clock,
  ) {}

  /** Clients destroy a job and then its credential at once, so one that was in use serves until it expires. */
  with(owner: string, key: string): Transport {
    this.closeWhere(({ expiresAt }) => expiresAt <= this.clock.now());
    const known = this.open.get(key);
    if (known && !this.proxies.has(key)) return known.transport;
    const proxy = this.proxies.proxyOf(owner, key);
    if (known?.pem === proxy.pem) return known.transport;
    const transport = this.own.presenting(credentialIn(proxy.pem));
    this.open.set(key, { ...proxy, transport });
    return transport;
  }

  isLimited(key: string): boolean {
    return this.open.get(key)?.isLimited === true;
  }

  close(): void {
    this.closeWhere(() => true);
  }

  private closeWhere(isDue: (proxy: DelegatedProxy) => boolean): void {
    for (const [key, entry] of this.open) {
      if (!isDue(entry)) continue;
      entry.transport.close();
      this.open.delete(key);
    }
  }
}
