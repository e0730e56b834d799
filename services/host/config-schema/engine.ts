import { join } from "node:path";
import { z } from "zod";
import { parseDuration } from "../../../wsdl/text/duration.js";
import { duration, name, parsedBy } from "./common.js";

/** What Slurm decides for itself, and where. */
const SLURMS_OWN = {
  nodes: "the nodes are Slurm's",
  queues: "the queues are Slurm's partitions",
  policy: "Slurm schedules",
  policyModule: "Slurm schedules",
  pools: "Slurm's jobs would not count them",
  torque: "local users have Slurm's commands",
  "jobs.allowFork": "all jobs go through Slurm",
} as const;

/** The default of `jobs.scratchDir`, since the nodes do not see this machine's /tmp. */
export const ownScratchIn = (sharedDir: string): string => join(sharedDir, "scratch");

// eslint-disable-next-line @typescript-eslint/explicit-function-return-type -- the schema is the type's definition
export function engineSettings(path: z.ZodType<string, string>) {
  const slurm = z.strictObject({
    sharedDir: path,
    conf: path.prefault(process.env.SLURM_CONF || "/etc/slurm/slurm.conf"),
    binDir: path.optional(),
    partitions: z.array(name).min(1, "name at least one").optional(),
    pollInterval: duration.prefault("5s"),
    startDelay: duration.prefault("10s"),
    overrun: parsedBy(parseDuration).prefault("1m"),
  });
  return {
    engine: z.enum(["embedded", "slurm"], "write embedded or slurm").default("embedded"),
    slurm: slurm.optional(),
  };
}

type Written = Partial<Record<Exclude<keyof typeof SLURMS_OWN, "jobs.allowFork"> | "slurm", unknown>> & {
  readonly engine: "embedded" | "slurm";
  readonly jobs: { readonly allowFork: boolean };
};

/** A setting that the engine would ignore is a mistake. */
export function checkEngine(site: Written, context: z.RefinementCtx): void {
  const refuse = (setting: string, message: string): void =>
    context.addIssue({ code: "custom", path: setting.split("."), message });
  if (site.engine === "embedded") {
    if (site.slurm) refuse("slurm", "it needs engine: slurm");
    return;
  }
  if (!site.slurm) refuse("slurm.sharedDir", "it is missing");
  const values: Record<string, unknown> = { ...site, "jobs.allowFork": site.jobs.allowFork };
  for (const [setting, why] of Object.entries(SLURMS_OWN)) {
    const value = values[setting];
    // These two are there, and empty, by default.
    const isGiven = ["queues", "pools"].includes(setting) ? Object.keys(value ?? {}).length > 0 : Boolean(value);
    if (isGiven) refuse(setting, `remove it, since with engine: slurm ${why}`);
  }
}
