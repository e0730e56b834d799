import { CredentialRefusal } from "../../../wsdl/model/delegation.js";
import { asRefusal } from "../../../wsdl/model/errors.js";
import type { Transfer } from "../../../wsdl/model/job-description.js";
import type { JobFailure } from "../../../wsdl/model/job-failure.js";
import { credentialFor, STEP_FIELDS, type StagingStep } from "../../../wsdl/model/life-cycle.js";
import { MINUTE, SECOND } from "../../../wsdl/model/time.js";
import { pause } from "../../runtime/clock.js";
import type { SiteParts } from "../parts.js";
import type { JobRecord } from "../records.js";
import { pemOf } from "./credentials.js";
import { workplaceOf } from "./steps.js";

const DEFAULT_ATTEMPTS = 3;
/** Nothing cancels a clean-up, so it must come to an end by itself. */
const MOST_ATTEMPTS = 20;

/** The message goes into the site's logs too. */
const PASSWORD_IN_URL = /(?<=:\/\/)[^/\s]*@/g;

/** Copies or deletes one of a job's files, and tries again while the cause of a failure may pass. */
export async function moveFile(
  { stager, proxies, clock }: SiteParts,
  job: JobRecord,
  step: StagingStep,
  item: Transfer | string,
  signal: AbortSignal,
): Promise<JobFailure | undefined> {
  const { owner, description } = job;
  const { options, element: attribute } = STEP_FIELDS[step];
  const attempts = Math.min(description[options]?.maxAttempts ?? DEFAULT_ATTEMPTS, MOST_ATTEMPTS);
  const attempt = { signal, proxy: () => pemOf(proxies, owner, credentialFor(description, step)) };
  const place = workplaceOf(job);

  for (let tried = 1; ; tried++) {
    const moving = typeof item === "string" ? stager.remove(place, item, attempt) : stager.copy(place, item, attempt);
    const refusal = await moving.then(() => undefined, asRefusal);
    if (!refusal) return undefined;
    if (refusal.kind === "unavailable" && tried < attempts) {
      await pause(clock, Math.min(SECOND * 2 ** (tried - 1), MINUTE), signal);
      if (!signal.aborted) continue;
    }
    const what = typeof item === "string" ? `delete ${item}` : `copy ${item.source} to ${item.destination}`;
    const message = `cannot ${what}${tried > 1 ? `, after ${tried} attempts` : ""}: ${refusal.message}`.replace(
      PASSWORD_IN_URL,
      "",
    );
    if (refusal instanceof CredentialRefusal) return { kind: "credential", message };
    return { kind: "staging", message, attribute, ...(typeof item === "string" ? { source: item } : item) };
  }
}
