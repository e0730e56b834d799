import type { Credential } from "../../security/credentials.js";
import { SERVICES_PATH } from "../../wsdl/contracts.js";
import { dialectNamed, type DialectName } from "../../wsdl/dialect.js";
import { messageOf, Refusal } from "../../wsdl/model/errors.js";
import { SECOND, type Duration } from "../../wsdl/model/time.js";
import { didYouMean, excerpt, listOf } from "../../wsdl/text/phrases.js";
import { originOf } from "../library/handles.js";
import type { Check } from "./check.js";
import { DELEGATION_CHECKS } from "./checks/delegation.js";
import { FACTORY_CHECKS } from "./checks/factory.js";
import { JOB_CHECKS } from "./checks/job.js";
import { LIFETIME_CHECKS } from "./checks/lifetime.js";
import { NOTIFICATION_CHECKS } from "./checks/notification.js";
import { Trial, type Setting } from "./trial.js";
import { Wire } from "./wire.js";

const CHECKS = [...FACTORY_CHECKS, ...JOB_CHECKS, ...LIFETIME_CHECKS, ...NOTIFICATION_CHECKS, ...DELEGATION_CHECKS];

export interface ProbeOptions {
  readonly url: string;
  readonly dialect: DialectName;
  readonly type: string;
  /** For a reply, and for each thing that a job should do. */
  readonly timeout: Duration;
  /** Checks or groups. */
  readonly only?: readonly string[];
  readonly skip?: readonly string[];
  readonly credential: Credential;
  readonly certDir: string;
  /** The check in hand is still cleaned up after. */
  readonly signal?: AbortSignal;
  readonly onResult?: (result: Result) => void;
}

export interface Result {
  readonly id: string;
  readonly claim: string;
  readonly outcome: "passed" | "failed" | "skipped";
  readonly reason?: string;
  readonly seconds: number;
}

/** One check at a time, so that it needs little of the endpoint. */
export async function probe(options: ProbeOptions): Promise<Result[]> {
  const { credential, certDir, type, timeout, signal } = options;
  const dialect = dialectNamed(options.dialect);
  const [checks, servicesUrl] = [chosen(options), servicesUrlOf(options.url)];
  const wire = new Wire(credential, certDir, dialect, timeout);
  const results: Result[] = [];
  try {
    for (const check of checks) {
      const isUnreachable = results.length > 0 && wire.localAddress === undefined;
      const reason = signal?.aborted ? "interrupted" : isUnreachable ? "the endpoint cannot be reached" : undefined;
      const result: Result = reason
        ? { id: check.id, claim: check.claim, outcome: "skipped", reason, seconds: 0 }
        : await attempt(check, { wire, dialect, credential, servicesUrl, type, timeout, signal });
      results.push(result);
      options.onResult?.(result);
    }
    return results;
  } finally {
    wire.close();
  }
}

async function attempt(check: Check, setting: Setting): Promise<Result> {
  const [trial, start] = [new Trial(setting), Date.now()];
  const problems = await check.run(trial).then(
    () => [],
    (error: unknown) => [setting.signal?.aborted ? "interrupted" : messageOf(error)],
  );
  const reason = [...problems, ...(await trial.cleanUp())].join("; ") || undefined;
  const seconds = (Date.now() - start) / SECOND;
  return { id: check.id, claim: check.claim, outcome: reason ? "failed" : "passed", reason, seconds };
}

export function groupOf(id: string): string {
  return id.replace(/\..*/, "");
}

function chosen({ dialect, only, skip = [] }: ProbeOptions): Check[] {
  const ids = CHECKS.map(({ id }) => id);
  const groups = [...new Set(ids.map(groupOf))];
  const unknown = [...(only ?? []), ...skip].find((name) => !ids.includes(name) && !groups.includes(name));
  if (unknown !== undefined) {
    const hint = didYouMean(unknown, [...groups, ...ids]) || `; the groups are ${listOf(groups)}`;
    throw new Refusal("invalid", `there is no check ${excerpt(unknown)}${hint}`);
  }
  const isAmong = (names: readonly string[], id: string): boolean => names.includes(id) || names.includes(groupOf(id));
  const checks = CHECKS.filter(
    (it) => (it.only ?? dialect) === dialect && isAmong(only ?? ids, it.id) && !isAmong(skip, it.id),
  );
  if (checks.length === 0) throw new Refusal("invalid", `that leaves no check to run in the dialect ${dialect}`);
  return checks;
}

/** A container inside Tomcat may have its services under any path. */
function servicesUrlOf(url: string): string {
  const path = /^https:\/\/[^/]+(\/.*?services)(\/|$)/i.exec(url.trim())?.[1];
  return originOf(url) + (path ?? SERVICES_PATH);
}
