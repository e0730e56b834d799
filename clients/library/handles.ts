import { JOB, MULTI_JOB, serviceUrl, type Contract } from "../../wsdl/contracts.js";
import { Refusal } from "../../wsdl/model/errors.js";
import type { EndpointReference } from "../../wsdl/model/job-description.js";
import { excerpt } from "../../wsdl/text/phrases.js";
import type { Target } from "./transport.js";

/** From `host:8443`, `https://host:8443`, or the URL of any service there. */
export function originOf(endpoint: string): string {
  const url = URL.parse(endpoint.includes("://") ? endpoint.trim() : `https://${endpoint.trim()}`);
  if (url?.protocol === "https:") return url.origin;
  throw new Refusal("invalid", `${excerpt(endpoint)} is not an endpoint; write it like https://host:8443`);
}

export function handleOf({ origin, contract, key = "" }: Target): string {
  return `${serviceUrl(origin, contract)}?${key}`;
}

export function targetOf({ address, key }: EndpointReference, expected: Contract): Required<Target> {
  const contract = expected === JOB && address.endsWith(`/${MULTI_JOB.name}`) ? MULTI_JOB : expected;
  if (!key || !address.endsWith(`/${contract.name}`)) {
    const form = `https://host:8443/wsrf/services/${contract.name}?KEY`;
    throw new Refusal("invalid", `${address}${key ? `?${key}` : ""} is not a handle of the form ${form}`);
  }
  return { origin: originOf(address), contract, key };
}

export function referenceIn(handle: string): EndpointReference {
  const [address = "", key] = handle.trim().split("?");
  return { address, key };
}
