import { nothing, optional, record, repeated, required, wrapping } from "../codec/record.js";
import { dateTime, message, oneOf, simple, token, wholeNumber } from "../codec/values.js";
import type { SiteStatus } from "../model/agent.js";
import { NAME } from "../text/names.js";
import type { Operation } from "./operation.js";

const siteName = simple("letters, digits, dots, hyphens and underscores", (name) =>
  NAME.test(name) ? name : undefined,
);

const origin = simple("a URL like https://host:8443", (written) => {
  const url = URL.parse(written);
  return url?.protocol === "https:" ? url.origin : undefined;
});

export const registerSite: Operation<Pick<SiteStatus, "name" | "url">, void> = {
  vocabulary: "grid",
  name: "registerSite",
  summary: "For the subjects in a dispatcher's security.sites: adds the caller's site, or changes its URL.",
  effect: "changes",
  input: record({ name: required("name", siteName), url: required("url", origin) }),
  output: nothing,
};

export const unregisterSite: Operation<string, void> = {
  vocabulary: "grid",
  name: "unregisterSite",
  summary: "For an administrator, or the subject that registered it: removes a site.",
  effect: "changes",
  input: wrapping(required("name", token)),
  output: nothing,
};

const siteStatus = record<SiteStatus>(
  {
    name: required("name", token),
    url: required("url", token),
    problem: optional("problem", message),
    forecastAt: optional("forecastTime", dateTime),
    processors: optional("processors", wholeNumber(0)),
    kind: required("kind", oneOf(["configured", "registered", "plain"])),
  },
  { open: true },
);

export const listSites: Operation<undefined, readonly SiteStatus[]> = {
  vocabulary: "grid",
  name: "listSites",
  summary: "A dispatcher's sites, and whether each can be used.",
  effect: "reads",
  input: nothing,
  output: wrapping(repeated("site", siteStatus), { open: true }),
};
