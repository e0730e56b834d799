import { resolve } from "node:path";
import { z } from "zod";
import { isPreset } from "../scheduler/policy/presets.js";
import { DEFAULT_TARIFF } from "../scheduler/policy/pricing.js";
import { count, duration, name } from "./config-schema/common.js";
import { priority } from "./config-schema/offer.js";

const amount = z.number().nonnegative();

/** A site's own settings, as far as a log knows its nodes. */
const prices = z
  .strictObject({
    priority: priority.optional(),
    resources: z.strictObject({ processor: amount }).optional(),
    idle: amount.default(DEFAULT_TARIFF.idle),
  })
  .transform((it) => ({
    priority: it.priority ?? DEFAULT_TARIFF.priority,
    resources: { ...DEFAULT_TARIFF.resources, ...it.resources },
    idle: it.idle,
  }));

/** Paths are taken from the folder of the file. */
// eslint-disable-next-line @typescript-eslint/explicit-function-return-type -- the schema is the type's definition
export function gridSchema(folder: string) {
  const text = z.string().min(1);
  const path = text.transform((written) => resolve(folder, written));
  const site = z.strictObject({
    name,
    trace: path,
    processors: count.optional(),
    policy: text.transform((written) => (isPreset(written) ? written : resolve(folder, written))).prefault("default"),
    speed: z.number().min(0.001).max(1000).default(1),
    prices: prices.prefault({}),
    globalProcessors: z.int().nonnegative().optional(),
  });
  const sites = z
    .array(site)
    .min(1, "a grid needs at least one site")
    .superRefine((all, context) => {
      for (const [index, { name: given }] of all.entries()) {
        if (all.findIndex((it) => it.name === given) < index)
          context.addIssue({ code: "custom", path: [index, "name"], message: `the name ${given} is used twice` });
      }
    });
  const global = z
    .strictObject({
      trace: path.optional(),
      share: z.number().min(0).max(1).optional(),
      seed: z.int().nonnegative().default(1),
      rates: z.array(amount).min(1, "give at least one rate").default([0]),
      coallocateFrom: count.optional(),
    })
    .refine(({ trace, share }) => (trace === undefined) !== (share === undefined), "give either a trace or a share");
  return z.strictObject(
    {
      sites,
      global,
      days: z.number().positive().optional(),
      skipDays: amount.default(0),
      coefficients: z.array(amount).min(1, "give at least one value of C").default([DEFAULT_TARIFF.coefficient]),
      deliveryTime: duration.prefault("2s"),
      forecastGap: duration.prefault("1s"),
    },
    { error: "a grid file needs sites and global" },
  );
}

export type GridFile = z.output<ReturnType<typeof gridSchema>>;
