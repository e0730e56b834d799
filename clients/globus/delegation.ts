import { ignoreUnknown } from "../../wsdl/model/errors.js";
import type { EndpointReference, JobDescription } from "../../wsdl/model/job-description.js";
import type { DelegationOptions } from "../library/api.js";
import type { RemoteCredential } from "../library/remote-credential.js";
import type { RemoteGrid } from "../library/remote-grid.js";
import type { Session } from "./command.js";

// What a command has delegated for one job goes with that job. It says so in the job, as globusrun-ws does.
const ANNOTATION = "globusrunAnnotation";
const MARKS = {
  jobCredentialEndpoint: "automaticJobDelegation",
  stagingCredentialEndpoint: "automaticStagingDelegation",
} as const;

export type CredentialField = keyof typeof MARKS;
type Mark = (typeof MARKS)[CredentialField] | "automaticCleanUpHold";

export function annotated(description: JobDescription, marks: readonly Mark[]): JobDescription {
  if (marks.length === 0) return description;
  const xml = `<${ANNOTATION}>${marks.map((mark) => `<${mark}>true</${mark}>`).join("")}</${ANNOTATION}>`;
  return { ...description, otherExtensions: [...(description.otherExtensions ?? []), { name: ANNOTATION, xml }] };
}

export function hasMark({ otherExtensions = [] }: JobDescription, mark: Mark): boolean {
  const pattern = new RegExp(`${mark}(?: [^>]*)?>\\s*true\\s*<`);
  return otherExtensions.some(({ name, xml }) => name === ANNOTATION && pattern.test(xml));
}

export async function withDelegation(
  grid: RemoteGrid,
  description: JobDescription,
  fields: readonly CredentialField[],
  options: DelegationOptions,
): Promise<JobDescription> {
  const { endpoint } = await grid.delegate(options);
  const endpoints = Object.fromEntries(fields.map((field) => [field, endpoint]));
  return annotated(
    { ...description, ...endpoints },
    fields.map((field) => MARKS[field]),
  );
}

export function ownCredentials(description: JobDescription): EndpointReference[] {
  const fields = (Object.keys(MARKS) as CredentialField[]).filter((field) => hasMark(description, MARKS[field]));
  const endpoints = fields.flatMap((field) => description[field] ?? []);
  return [...new Map(endpoints.map((endpoint) => [endpoint.key, endpoint])).values()];
}

export async function credentialAt(
  { address, key = "" }: EndpointReference,
  session: Session,
): Promise<RemoteCredential> {
  return (await session.grid()).credential(`${address}?${key}`);
}

/** One that has expired is gone already. */
export async function destroyOwnCredentials(description: JobDescription, session: Session): Promise<void> {
  for (const endpoint of ownCredentials(description)) {
    await (await credentialAt(endpoint, session)).destroy().catch(ignoreUnknown);
  }
}
