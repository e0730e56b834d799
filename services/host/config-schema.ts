import { z } from "zod";
import { dispatcherSchema } from "./config-schema/dispatcher.js";
import { siteSchema } from "./config-schema/site.js";

export type SiteConfig = z.output<ReturnType<typeof siteSchema>>;
export type DispatcherConfig = z.output<ReturnType<typeof dispatcherSchema>>;
export type Config = SiteConfig | DispatcherConfig;

/** `folder` is that of the file. */
export function configSchema(folder: string): z.ZodType<Config> {
  return z.discriminatedUnion("role", [siteSchema(folder), dispatcherSchema(folder)], {
    error: "a configuration needs role: site or role: dispatcher",
  });
}
