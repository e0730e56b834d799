import { Refusal } from "../../model/errors.js";
import type { EndpointReference } from "../../model/job-description.js";
import { excerpt } from "../../text/phrases.js";

const FACTORY_PATH = "/wsrf/services/ManagedJobFactoryService";
const CONTACT = /^(?:https:\/\/)?(\[[\da-f:]+\]|[\w.-]+)(?::(\d*))?(?:\/([^:]*))?(?::.+)?$/i;
const KEYS = new Map([
  ["jobmanager-pbs", "PBS"],
  ["jobmanager-fork", "Fork"],
]);

/** GRAM's `host:port/service:subject`, or a factory's URL. The port is GT4's by default, and the subject is not used. */
export function factoryAt(contact: string): EndpointReference {
  const [, host, port, service = ""] = CONTACT.exec(contact.trim()) ?? [];
  const origin = host && URL.parse(`https://${host}:${port || "8443"}`)?.origin;
  const refusal = (problem: string): Refusal => new Refusal("invalid", `the contact ${excerpt(contact)} ${problem}`);
  if (!origin) throw refusal("cannot be read; write it like host:8443 or https://host:8443");
  const [address, key] = [origin + FACTORY_PATH, KEYS.get(service.toLowerCase())];
  if (key) return { address, key };
  if (["", "jobmanager", FACTORY_PATH.slice(1)].includes(service)) return { address };
  throw refusal("names a service that gridslot does not have; use jobmanager-pbs or jobmanager-fork");
}

export function contactOf({ address, key }: EndpointReference): string {
  const { hostname = address, port = "" } = URL.parse(address) ?? {};
  const [service] = [...KEYS].find(([, known]) => known === key) ?? [];
  return `${hostname}:${port || "443"}${service ? `/${service}` : ""}`;
}
