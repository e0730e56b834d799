import { resolve } from "node:path";
import { z } from "zod";
import { messageOf } from "../../../wsdl/model/errors.js";
import { parseMemory } from "../../../wsdl/text/memory.js";
import { LARGEST_ARRAY } from "../../../wsdl/torque/array-range.js";
import { MAIL_ADDRESS } from "../../../wsdl/torque/attributes.js";
import { DEFAULT_SPOOL } from "../../../wsdl/torque/spool.js";
import { isPreset } from "../../scheduler/policy/presets.js";
import { isModulePath } from "../policy-files.js";
import { commonSettings, count, distinctNames, duration, name, parsedBy, subjects } from "./common.js";
import { checkEngine, engineSettings, ownScratchIn } from "./engine.js";
import { offerSettings } from "./offer.js";

const nodes = z
  .array(
    z.strictObject({
      name,
      /** Makes that many nodes, numbered from 1. */
      count: count.max(100_000).optional(),
      processors: count,
      memory: parsedBy(parseMemory),
      gpus: z.int().nonnegative().optional(),
      properties: z.array(name).default([]),
    }),
  )
  .min(1, "a site needs at least one node")
  .transform((groups) =>
    groups.flatMap(({ count: length, ...node }) =>
      length === undefined
        ? node
        : Array.from({ length }, (_, index) => ({ ...node, name: `${node.name}${index + 1}` })),
    ),
  )
  .superRefine(distinctNames);

const hostPattern = z.string().transform((pattern, context) => {
  try {
    return new RegExp(`^(?:${pattern})$`);
  } catch (error) {
    context.addIssue(messageOf(error));
    return z.NEVER;
  }
});

const queues = z
  .array(
    z
      .strictObject({
        enabled: z.boolean(),
        started: z.boolean(),
        routesTo: z.array(name),
        maxRunning: count,
        maxUserRunning: count,
        minWallTime: duration,
        maxWallTime: duration,
        defaultWallTime: duration,
        minProcessors: count,
        maxProcessors: count,
        minNodes: count,
        maxNodes: count,
        maxJobMemory: parsedBy(parseMemory),
        maxMemory: parsedBy(parseMemory),
        defaultMemory: parsedBy(parseMemory),
        users: z.array(z.string()),
        groups: z.array(z.string()),
        hosts: z.array(hostPattern),
        nodeProperties: z.array(name),
      })
      .partial()
      .extend({ name }),
  )
  .superRefine(distinctNames)
  .default([]);

const reservations = z
  .strictObject({
    maxDuration: duration.prefault("7d"),
    maxLead: duration.optional(),
    maxCount: z.int().nonnegative().optional(),
    maxProcessorHours: z.number().positive().optional(),
  })
  .prefault({});

// eslint-disable-next-line @typescript-eslint/explicit-function-return-type -- the schema is the type's definition
export function siteSchema(folder: string) {
  const { path, security, common } = commonSettings(folder);
  const torque = z
    .strictObject({
      nodesFile: path,
      qmgrFile: path,
      nodeMemory: parsedBy(parseMemory),
      managers: z.array(z.string()),
      queryOtherJobs: z.boolean(),
      keepCompleted: duration,
      maxArraySize: count.max(LARGEST_ARRAY),
      maxSlotLimit: count,
      mailCommand: z.union([
        z
          .string()
          .min(1)
          .transform((program) => [program]),
        z.array(z.string()).min(1),
      ]),
      mailFrom: z.string().regex(MAIL_ADDRESS, "it is not a mail address"),
    })
    .partial()
    .extend({ spool: path.prefault(DEFAULT_SPOOL) });
  return z
    .strictObject({
      role: z.literal("site"),
      ...common,
      security: z.strictObject({ ...security, dispatchers: subjects }),
      ...engineSettings(path),
      nodes: nodes.optional(),
      torque: torque.optional(),
      pools: z.record(name, count).default({}),
      policy: z
        .string()
        .min(1)
        .transform((written) => (isPreset(written) ? written : resolve(folder, written)))
        .optional(),
      policyModule: path.optional(),
      queues,
      defaultQueue: name.optional(),
      reservations,
      ...offerSettings,
      jobs: z
        .strictObject({
          defaultWallTime: duration.prefault("1h"),
          killGrace: duration.prefault("5s"),
          allowRoot: z.boolean().default(false),
          scratchDir: path.optional(),
          allowFork: z.boolean().default(false),
          maxForkProcesses: count.default(32),
          mpirun: z.array(z.string().min(1)).min(1).optional(),
        })
        .prefault({}),
    })
    .superRefine(checkEngine)
    .refine((site) => site.engine === "slurm" || (site.nodes ?? site.torque?.nodesFile ?? site.torque?.qmgrFile), {
      path: ["nodes"],
    })
    .transform((site) => ({
      ...site,
      ...(site.policy !== undefined && isModulePath(site.policy) && { policy: undefined, policyModule: site.policy }),
      ...(site.slurm && { jobs: { scratchDir: ownScratchIn(site.slurm.sharedDir), ...site.jobs } }),
      mauiBeside: resolve(folder, "maui.cfg"),
    }));
}
