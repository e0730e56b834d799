import { Refusal } from "../../wsdl/model/errors.js";
import type { JobDescription } from "../../wsdl/model/job-description.js";
import type { User } from "../../wsdl/model/user.js";
import { excerpt, listOf } from "../../wsdl/text/phrases.js";
import type { Executor } from "./executor.js";
import type { Ledger } from "./ledger.js";
import type { Credentials } from "./policy/credentials.js";

/** A user, as the local account that their job or reservation would have. */
export interface Applicant {
  readonly user: User;
  readonly account: string;
  readonly group: string;
}

export async function applicantOf(user: User, localUserId: string | undefined, executor: Executor): Promise<Applicant> {
  const account = user.accountFor(localUserId);
  return { user, account, ...(await executor.checkAccount(account)) };
}

/** Fills in the defaults, and refuses a queue, project or QoS that is not open to the applicant. */
export function credentialsFor(
  { account: user, group }: Applicant,
  asked: Pick<JobDescription, "queue" | "project" | "qos">,
  { regime: { rules }, settings: { name } }: Ledger,
): Credentials {
  const { queue = rules.defaultQueue } = asked;
  if (!rules.queues().includes(queue)) {
    throw new Refusal("impossible", `${name} has no queue ${excerpt(queue)}; it has ${listOf(rules.queues())}`);
  }
  const { users, groups } = rules.queueRules(queue);
  if ((users ?? groups) && !users?.includes(user) && !groups?.includes(group)) {
    throw new Refusal("forbidden", `queue ${queue} of ${name} is not open to user ${user} or group ${group}`);
  }

  const { defaultAccount, allowedAccounts } = rules.settingsOf("user", user);
  const account = asked.project ?? defaultAccount;
  if (account !== undefined && account !== defaultAccount && allowedAccounts?.includes(account) === false) {
    throw new Refusal("forbidden", `project ${excerpt(account)} is not open to user ${user} at ${name}`);
  }

  const own = { user, group, account, class: queue };
  const open = rules.qosOpenTo(own);
  const { qos = open[0] } = asked;
  if (open.includes(qos)) return { ...own, qos };
  throw new Refusal(
    "forbidden",
    `QoS ${excerpt(qos)} is not open to this job at ${name}; it may have ${listOf([...new Set(open)], "or")}`,
  );
}
