import { Refusal } from "../../../wsdl/model/errors.js";
import type { JobDescription } from "../../../wsdl/model/job-description.js";
import { NAME } from "../../../wsdl/text/names.js";
import { excerpt } from "../../../wsdl/text/phrases.js";
import type { SiteSettings } from "../ledger.js";

/** Refuses `what` at a site in front of a batch system. */
export function refuseIfExternal({ name, external }: SiteSettings, what: string, wayOut: string): void {
  if (external) throw new Refusal("unsupported", `${name} runs on ${external.name}, and has no ${what}; ${wayOut}`);
}

/** Refuses a job that could not be put to the site's batch system. */
export function checkExpressible({ tasks = [], project }: JobDescription, settings: SiteSettings): void {
  if (tasks.length > 1) refuseIfExternal(settings, "jobs with several kinds of node", "ask for one kind");
  if (project !== undefined && !NAME.test(project))
    refuseIfExternal(settings, `project ${excerpt(project)}`, "use letters, digits, dots, hyphens and underscores");
}
