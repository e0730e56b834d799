import { machine, type } from "node:os";
import { z } from "zod";
import { DEFAULT_TARIFF } from "../../scheduler/policy/pricing.js";
import { attributes, duration, name, origin, speed } from "./common.js";

const factor = z.number().nonnegative();

export const priority = z
  .array(z.tuple([z.number(), factor], "write a point like [1000, 10]: a priority and its factor"))
  .min(1, "give at least one point, like [0, 1]")
  .superRefine((points, context) => {
    for (const [index, [at, value]] of points.entries()) {
      const [before = -Infinity, valueBefore = 0] = points[index - 1] ?? [];
      if (at > before && value >= valueBefore) continue;
      const message = "each point needs a higher priority than the one before it, and no lower a factor";
      context.addIssue({ code: "custom", path: [index], message });
    }
  });

const { resources } = DEFAULT_TARIFF;
const prices = z.strictObject({
  coefficient: factor.default(DEFAULT_TARIFF.coefficient),
  priority: priority.default(DEFAULT_TARIFF.priority.map(([at, value]): [number, number] => [at, value])),
  resources: z
    .strictObject({
      processor: factor.default(resources.processor),
      gigabyte: factor.default(resources.gigabyte),
      gpu: factor.default(resources.gpu),
      properties: z.record(name, factor).default(resources.properties),
    })
    .prefault({}),
  idle: factor.default(DEFAULT_TARIFF.idle),
});

/** A site's settings for what it offers to dispatchers. */
export const offerSettings = {
  speed,
  attributes: attributes.transform((own) => ({ os: type().toLowerCase(), arch: machine().toLowerCase(), ...own })),
  forecast: z.strictObject({ timeToLive: duration.prefault("60s") }).prefault({}),
  prices: prices.prefault({}),
  registerWith: z.array(origin).default([]),
};
