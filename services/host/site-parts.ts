import type { Uploads } from "../../wsdl/model/uploads.js";
import { LocalStager } from "../execution/staging/local-stager.js";
import type { SiteSettings } from "../scheduler/ledger.js";
import type { SiteOptions } from "../scheduler/site.js";
import type { SiteConfig } from "./config-schema.js";

// What a site has whatever its engine.

export type SiteSurroundings = Pick<SiteOptions, "store" | "clock" | "log" | "proxies"> & {
  uploads: Uploads;
  certDir: string;
};

export function commonSiteSettings(config: SiteConfig): Omit<SiteSettings, "cluster"> {
  const { name, jobs, reservations: reservationLimits, prices: tariff, speed, forecast, attributes } = config;
  const offer = { tariff, speed, timeToLive: forecast.timeToLive, attributes };
  return { name, defaultWallTime: jobs.defaultWallTime, killGrace: jobs.killGrace, reservationLimits, offer };
}

export function stagerFor({ jobs, outbound }: SiteConfig, { uploads, certDir }: SiteSurroundings): LocalStager {
  return new LocalStager({ allowRoot: jobs.allowRoot, scratchDirectory: jobs.scratchDir, outbound, uploads, certDir });
}
