import { Agent } from "node:https";
import { RemoteGrid } from "../../../clients/library/remote-grid.js";
import { Transport } from "../../../clients/library/transport.js";
import { findCertDir, loadCredential, subjectOf, type Credential } from "../../../security/credentials.js";
import { clientTlsOptions } from "../../../security/tls.js";
import { codeOf, messageOf, Refusal } from "../../../wsdl/model/errors.js";
import { SECOND } from "../../../wsdl/model/time.js";
import { formatDuration } from "../../../wsdl/text/duration.js";
import type { Config } from "../config-schema.js";
import { archiveOf } from "../stores.js";
import { ok, problem, warning, type Finding } from "./finding.js";
import { ANSWER_LIMIT, measureSkew } from "./skew.js";

/** Half of the time by which a part of a split job may be late. */
const TOLERATED_SKEW = SECOND;

interface Peer {
  readonly title: string;
  readonly url: string;
  /** It must take this service for one of its dispatchers. */
  readonly hasAgent: boolean;
}

/** A dispatcher's sites, or the dispatchers that a site registers with. */
export async function checkPeers(config: Config): Promise<Finding[]> {
  const peers = await peersOf(config);
  if (peers.length === 0) return [];
  const { cert, key, certDir: named } = config.security;
  const [credential, certDir] = [await loadCredential({ cert, key }), findCertDir(named)];
  const agent = new Agent({ ...clientTlsOptions(credential, certDir), keepAlive: true });
  const check = async (peer: Peer): Promise<Finding[]> => {
    try {
      const clock = await checkClock(peer, agent);
      return [clock, ...(peer.hasAgent ? await checkTrust(peer, credential, certDir) : [])];
    } catch (error) {
      const mend = /^E[A-Z_]+$/.test(codeOf(error) ?? "")
        ? "start it, or mend its url or the firewall"
        : "check its url and its certificate, and that its CA is in the CA directory";
      return [problem(`${peer.title} cannot be asked: ${messageOf(error) || codeOf(error)}`, mend)];
    }
  };
  return (await Promise.all(peers.map(check)).finally(() => agent.destroy())).flat();
}

async function peersOf(config: Config): Promise<Peer[]> {
  if (config.role === "site")
    return config.registerWith.map((url) => ({ title: `the dispatcher at ${url}`, url, hasAgent: false }));
  // A store that cannot be read has its own finding.
  const stored = await (await archiveOf(config)).peek(["sites"]).catch(() => undefined);
  const registered = (stored?.entries ?? []).map(({ json }) => JSON.parse(json) as { name: string; url: string });
  const sites = new Map([...registered, ...config.sites].map((site) => [site.name, site]));
  return [...sites.values()].map((site) => ({
    title: `${site.name} at ${site.url}`,
    url: site.url,
    hasAgent: !("plain" in site && site.plain),
  }));
}

async function checkClock({ title, url }: Peer, agent: Agent): Promise<Finding> {
  const skew = await measureSkew(url, agent);
  if (!skew) return warning(`${title} does not tell its time`, "compare the clocks yourself");
  const { least, most } = skew;
  const rounded = (length: number): string => formatDuration(Math.ceil(Math.abs(length) / 100) * 100);
  if (least <= TOLERATED_SKEW && most >= -TOLERATED_SKEW)
    return ok(`the clock of ${title} is within ${rounded(Math.max(-least, most))} of ours`);
  return problem(
    `the clock of ${title} is about ${rounded((least + most) / 2)} ${least > 0 ? "ahead of" : "behind"} ours`,
    "keep both in time with NTP, as by timedatectl set-ntp true",
  );
}

/** Only a dispatcher may ask in someone's name, even its own. */
async function checkTrust({ title, url }: Peer, credential: Credential, certDir: string): Promise<Finding[]> {
  const [transport, subject] = [new Transport(credential, certDir), subjectOf(credential)];
  try {
    await new RemoteGrid({ transport, onBehalfOf: subject, timeout: ANSWER_LIMIT }, url).forecast();
    return [];
  } catch (error) {
    const mends: Partial<Record<string, string>> = {
      forbidden: `add ${subject} to its security.dispatchers`,
      unauthenticated: "put this dispatcher's CA in its CA directory",
    };
    const mend = (error instanceof Refusal && mends[error.kind]) || "run gridslot doctor there, and see its log";
    return [problem(`${title} gives no forecast: ${messageOf(error)}`, mend)];
  } finally {
    transport.close();
  }
}
