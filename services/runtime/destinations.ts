import { lookup } from "node:dns/promises";
import { BlockList, isIP } from "node:net";
import { causeOf, Refusal } from "../../wsdl/model/errors.js";

/** Where transfers and notifications may go. A rule is an address, a network like `10.0.0.0/8`, a host, or `*.domain`. */
export interface DestinationPolicy {
  /** Without it, anywhere. */
  readonly allow?: readonly string[];
  readonly deny: readonly string[];
  readonly linkLocal: boolean;
}

export interface Destination {
  /** As the URL has it. */
  readonly host: string;
  readonly address: string;
}

/** With the forms in which clouds and NAT64 offer the same things over IPv6. */
const LINK_LOCAL = ["169.254.0.0/16", "fe80::/10", "fd00:ec2::/32", "64:ff9b::a9fe:0/112"];
/** Linux takes these for its own loopback, which would get around a rule against that. */
const UNSPECIFIED = ["0.0.0.0/8", "::"];
const HOST_RULE = /^(\*\.)?\w[\w.-]*$/;

export function whyForbidden(policy: DestinationPolicy, destination: Destination): string | undefined {
  const { host, address } = destination;
  const isAmong = (rules: readonly string[]): boolean => rules.some((rule) => matches(rule, destination));
  const name = host === address ? host : `${host} (${address})`;
  if (isAmong(UNSPECIFIED)) return `${name} is not the address of a host`;
  if (!policy.linkLocal && isAmong(LINK_LOCAL)) return `${name} is link-local, and this service does not connect there`;
  const isAllowed = !isAmong(policy.deny) && (policy.allow === undefined || isAmong(policy.allow));
  return isAllowed ? undefined : `this service's owner does not let it connect to ${name}`;
}

/** The addresses of a URL's host that may be used. Connect to one of these, since a second look-up may give others. */
export async function permittedAddresses(policy: DestinationPolicy, hostname: string): Promise<[string, ...string[]]> {
  const host = hostname.replace(/^\[|\]$/g, "");
  const found = await lookup(host, { all: true }).catch((cause: unknown) => {
    throw new Refusal("unavailable", `the host ${host} is not known (${causeOf(cause)})`, { cause });
  });
  const verdicts = found.map(({ address }) => ({ address, problem: whyForbidden(policy, { host, address }) }));
  const [first, ...others] = verdicts.flatMap(({ address, problem }) => (problem ? [] : address));
  if (first === undefined) throw new Refusal("forbidden", verdicts[0]?.problem ?? `${host} has no address`);
  return [first, ...others];
}

export function isRule(text: string): boolean {
  return networkIn(text) !== undefined || (HOST_RULE.test(text) && !/^[\d.]+$/.test(text));
}

function matches(rule: string, { host, address }: Destination): boolean {
  const network = networkIn(rule);
  if (network) return network.check(address.replace(/%.*/, ""), familyOf(address));
  const [name, pattern] = [plainName(host), plainName(rule)];
  return pattern.startsWith("*.") ? name.endsWith(pattern.slice(1)) : name === pattern;
}

function networkIn(rule: string): BlockList | undefined {
  const [, address = "", prefix] = /^([^/]+)(?:\/(\d+))?$/.exec(rule) ?? [];
  const bits = isIP(address) === 4 ? 32 : 128;
  if (isIP(address) === 0 || Number(prefix) > bits) return undefined;
  const network = new BlockList();
  network.addSubnet(address, Number(prefix ?? bits), familyOf(address));
  return network;
}

const familyOf = (address: string): "ipv4" | "ipv6" => (address.includes(":") ? "ipv6" : "ipv4");
const plainName = (name: string): string => name.toLowerCase().replace(/\.$/, "");
