import { resolve } from "node:path";
import { z } from "zod";
import { messageOf } from "../../wsdl/model/errors.js";
import { parseDuration } from "../../wsdl/text/duration.js";
import { parseMemory } from "../../wsdl/text/memory.js";
import { LARGEST_ARRAY } from "../../wsdl/torque/array-range.js";
import { MAIL_ADDRESS } from "../../wsdl/torque/attributes.js";
import { DEFAULT_SPOOL } from "../../wsdl/torque/spool.js";
import { isPreset } from "../scheduler/policy/presets.js";
import { isModulePath } from "./policy-files.js";

/** Names end up in ids and in lists that are separated by spaces or commas. */
const name = z.string().regex(/^\w[\w.-]*$/, "use letters, digits, dots, hyphens and underscores");
const count = z.int().positive();
const subjects = z.array(z.string().startsWith("/", "write a subject like /O=Example/CN=admin")).default([]);

const origin = z
  .url({ protocol: /^https$/, error: "write it like https://host:8443" })
  .transform((url) => new URL(url).origin);

function parsedBy(parse: (text: string) => number): z.ZodType<number, string | number> {
  return z.union([z.string(), z.number()]).transform((value, context) => {
    try {
      return parse(String(value));
    } catch (error) {
      context.addIssue(messageOf(error));
      return z.NEVER;
    }
  });
}

const duration = parsedBy(parseDuration).refine((length) => length > 0, "it must be longer than 0s");

function distinctNames(list: readonly { name: string }[], context: z.RefinementCtx): void {
  const seen = new Set<string>();
  for (const item of list) {
    if (seen.has(item.name)) context.addIssue(`the name ${item.name} is used twice`);
    seen.add(item.name);
  }
}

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

/** Paths are taken from the folder of the file, so that a configuration can be moved with what it names. */
// eslint-disable-next-line @typescript-eslint/explicit-function-return-type -- the schema is the type's definition
export function configSchema(folder: string) {
  const path = z
    .string()
    .min(1)
    .transform((written) => resolve(folder, written));
  const security = {
    cert: path,
    key: path,
    certDir: path.optional(),
    gridMapfile: path.optional(),
    poolDir: path.optional(),
    administrators: subjects,
  };
  const torque = z
    .strictObject({
      ...{ nodesFile: path, qmgrFile: path, nodeMemory: parsedBy(parseMemory) },
      ...{ managers: z.array(z.string()), queryOtherJobs: z.boolean(), keepCompleted: duration },
      ...{ maxArraySize: count.max(LARGEST_ARRAY), maxSlotLimit: count },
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
  const common = {
    name,
    url: origin,
    listen: z.strictObject({ host: z.string().optional(), port: count.max(65535).optional() }).default({}),
    stateDir: path.prefault("state"),
    logDir: path.prefault("log"),
    limits: z.strictObject({ maxBodyBytes: count.default(1024 * 1024) }).prefault({}),
  };
  return z.discriminatedUnion(
    "role",
    [
      z
        .strictObject({
          role: z.literal("site"),
          ...common,
          security: z.strictObject({ ...security, dispatchers: subjects }),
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
          jobs: z
            .strictObject({
              defaultWallTime: duration.prefault("1h"),
              killGrace: duration.prefault("5s"),
              allowRoot: z.boolean().default(false),
              scratchDir: path.optional(),
            })
            .prefault({}),
        })
        .refine((site) => site.nodes ?? site.torque?.nodesFile ?? site.torque?.qmgrFile, { path: ["nodes"] })
        .transform((site) => ({
          ...site,
          ...(site.policy !== undefined &&
            isModulePath(site.policy) && { policy: undefined, policyModule: site.policy }),
          mauiBeside: resolve(folder, "maui.cfg"),
        })),
      z.strictObject({
        role: z.literal("dispatcher"),
        ...common,
        security: z.strictObject(security),
        sites: z
          .array(z.strictObject({ name, url: origin }))
          .min(1, "a dispatcher needs at least one site")
          .superRefine(distinctNames),
      }),
    ],
    { error: "a configuration needs role: site or role: dispatcher" },
  );
}

export type Config = z.output<ReturnType<typeof configSchema>>;
export type SiteConfig = Extract<Config, { role: "site" }>;
export type DispatcherConfig = Extract<Config, { role: "dispatcher" }>;
