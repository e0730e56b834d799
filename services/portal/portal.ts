import { setMaxListeners } from "node:events";
import express, { type Router } from "express";
import { PORTAL_PATH } from "../../wsdl/model/portal.js";
import { errorDetails } from "../runtime/log.js";
import type { RouteOptions } from "../wsrf/routes.js";
import type { Metrics, Observation } from "./metrics.js";
import type { PortalParts } from "./parts.js";

/** So many observations take about as much memory as the library that would count them. */
const MOST_KEPT = 10_000;

export interface Portal extends Required<Pick<RouteOptions, "openRoutes" | "onServed">> {
  /** Answers the pages that wait for news. */
  close(): void;
}

/** The page, /healthz and /metrics. The code of the first and the last is loaded when it is first needed. */
export function openPortal(parts: PortalParts): Portal {
  const { overview, sites } = parts.backend;
  const closing = new AbortController();
  setMaxListeners(0, closing.signal);
  const { observe, metrics } = lazyMetrics(parts);
  let isFailing = false;
  overview.watchCycles(({ took, failed }) => {
    isFailing = failed;
    observe({ of: "cycle", time: took });
  });
  overview.watchLateness((time) => observe({ of: "lateness", time }));
  const onServed: Portal["onServed"] = ({ service, operation = "other", outcome, kind }, time) =>
    observe({
      of: "request",
      time,
      operation: `${service === "portal" ? "portal." : ""}${String(operation)}`,
      refusal: outcome === "refused" ? String(kind) : undefined,
    });

  let page: Promise<Router> | undefined;
  const openRoutes = express
    .Router()
    .get("/healthz", (_, response) => {
      const isDegraded = sites?.all().some(({ problem }) => problem !== undefined);
      const status = isFailing ? "failing" : isDegraded ? "degraded" : "ok";
      response.status(isFailing ? 503 : 200).json({ status });
    })
    .get("/metrics", async (_, response) => {
      const { registry } = await metrics();
      response.set("Content-Type", registry.contentType).send(await registry.metrics());
    })
    .get("/", (request, response, next) =>
      request.get("accept")?.includes("text/html") ? response.redirect(`${PORTAL_PATH}/`) : next(),
    )
    .use(PORTAL_PATH, async (request, response, next) => {
      page ??= import("./routes.js").then(({ portalRoutes }) => portalRoutes(parts, onServed, closing.signal));
      (await page)(request, response, next);
    });
  return { openRoutes, onServed, close: () => closing.abort() };
}

/** Observations are kept as they are until the first scrape, so that it misses none. */
function lazyMetrics(parts: PortalParts): Pick<Metrics, "observe"> & { metrics: () => Promise<Metrics> } {
  const kept: Observation[] = [];
  let loaded: Metrics | undefined;
  let loading: Promise<Metrics> | undefined;
  const metrics = (): Promise<Metrics> =>
    (loading ??= import("./metrics.js").then(({ createMetrics }) => {
      loaded = createMetrics(parts);
      for (const observation of kept.splice(0)) loaded.observe(observation);
      return loaded;
    }));
  return {
    metrics,
    observe: (observation) => {
      if (loaded) loaded.observe(observation);
      else if (kept.push(observation) === MOST_KEPT)
        metrics().catch((error: unknown) => parts.log.error("the metrics cannot be loaded", errorDetails(error)));
    },
  };
}
