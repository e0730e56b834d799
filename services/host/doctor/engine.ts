import { counted } from "../../../wsdl/text/phrases.js";
import { Accounts } from "../../execution/accounts.js";
import { checkRunnerTools } from "../../execution/local/runner-script.js";
import type { SiteConfig } from "../config-schema.js";
import { withTorqueFiles } from "../torque-import.js";
import { problemFrom, unlessFaulty, type Finding } from "./finding.js";
import { mappedAccounts } from "./mappings.js";
import { checkSlurm } from "./slurm.js";

/** Each engine has its check here. */
export async function checkEngine(site: SiteConfig): Promise<Finding[]> {
  return site.slurm ? checkSlurm(site, site.slurm, await checkAccounts(site)) : checkEmbedded(site);
}

async function checkEmbedded(site: SiteConfig): Promise<Finding[]> {
  const { nodes } = await withTorqueFiles(site);
  const findings = await checkAccounts(site);
  await checkRunnerTools().catch((error: unknown) => findings.push(problemFrom(error, "upgrade coreutils")));
  return unlessFaulty(findings, `the embedded engine has ${counted(nodes.length, "node")}, and every mapped account`);
}

/** Whether this process could run jobs as each mapped account. */
async function checkAccounts(site: SiteConfig): Promise<Finding[]> {
  const accounts = new Accounts(site.jobs.allowRoot);
  const mend = "mend the grid-mapfile or make the account, and run the site and this check as root";
  const findings: Finding[] = [];
  for (const name of await mappedAccounts(site))
    await accounts.permitted(name).catch((error: unknown) => findings.push(problemFrom(error, mend)));
  return findings;
}
