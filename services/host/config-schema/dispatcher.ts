import { z } from "zod";
import {
  attributes,
  commonSettings,
  count,
  distinctNames,
  duration,
  name,
  origin,
  speed,
  subject,
  subjects,
} from "./common.js";

const plain = z.strictObject({
  processors: count,
  users: z.array(subject).min(1, "name the subjects, or starts of subjects, whose jobs may go there"),
  factory: name.default("Fork"),
  attributes,
  speed,
  trialTimeout: duration.prefault("2m"),
});

const planning = z.strictObject({
  deliveryTime: duration.prefault("2s"),
  lostAfter: duration.prefault("10m"),
  maxReplans: z.int().nonnegative().default(3),
});

// eslint-disable-next-line @typescript-eslint/explicit-function-return-type -- the schema is the type's definition
export function dispatcherSchema(folder: string) {
  const { security, common } = commonSettings(folder);
  return z
    .strictObject({
      role: z.literal("dispatcher"),
      ...common,
      security: z.strictObject({ ...security, sites: subjects }),
      sites: z
        .array(z.strictObject({ name, url: origin, legacyUrl: origin.optional(), plain: plain.optional() }))
        .superRefine(distinctNames)
        .default([]),
      planning: planning.prefault({}),
      budgets: z.strictObject({ required: z.boolean().default(false) }).prefault({}),
    })
    .refine(
      (dispatcher) => dispatcher.sites.length + dispatcher.security.sites.length > 0,
      "a dispatcher needs at least one entry in sites, or in security.sites a subject that may register one",
    );
}
