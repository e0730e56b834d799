import { Counter, Gauge, Histogram, Registry } from "prom-client";
import { REFUSAL_KINDS } from "../../wsdl/model/errors.js";
import { SECOND, type Duration } from "../../wsdl/model/time.js";
import type { PortalParts } from "./parts.js";

/** Labels come from the service's own tables, and never from a request. */
export type Observation =
  | { readonly of: "cycle" | "lateness"; readonly time: Duration }
  | { readonly of: "request"; readonly time: Duration; readonly operation: string; readonly refusal?: string };

export interface Metrics {
  readonly registry: Registry;
  readonly observe: (observation: Observation) => void;
}

const buckets = [0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60];

export function createMetrics({ backend: { overview, sites }, clock }: PortalParts): Metrics {
  const registry = new Registry();
  const named = (name: string, help: string): { name: string; help: string; registers: Registry[] } => ({
    name: `gridslot_${name}`,
    help,
    registers: [registry],
  });
  const gauge = (name: string, help: string, label: string, read: () => [string, number][]): Gauge =>
    new Gauge({
      ...named(name, help),
      labelNames: [label],
      collect() {
        this.reset();
        for (const [key, value] of read()) this.set({ [label]: key }, value);
      },
    });

  gauge("jobs", "Jobs that wait or run.", "state", () => Object.entries(overview.queueLengths()));
  if (sites) {
    gauge("site_up", "1 if the site can be used.", "site", () =>
      sites.all().map(({ name, problem }) => [name, Number(problem === undefined)]),
    );
    gauge("forecast_age_seconds", "Since the site's latest forecast came.", "site", () =>
      sites.all().flatMap(({ name, forecastAt }) => (forecastAt ? [[name, (clock.now() - forecastAt) / SECOND]] : [])),
    );
  }
  const times = {
    cycle: new Histogram({ ...named("cycle_seconds", "A scheduling pass or a planning cycle."), buckets }),
    lateness: new Histogram({ ...named("start_lateness_seconds", "From a promised start to the real one."), buckets }),
  };
  const requests = new Histogram({
    ...named("request_seconds", "From a request to its reply."),
    labelNames: ["operation"],
    buckets,
  });
  const refusals = new Counter({ ...named("refusals_total", "Requests that were refused."), labelNames: ["kind"] });
  for (const kind of REFUSAL_KINDS) refusals.inc({ kind }, 0);

  return {
    registry,
    observe(observation) {
      const seconds = observation.time / SECOND;
      if (observation.of !== "request") {
        times[observation.of].observe(seconds);
        return;
      }
      requests.observe({ operation: observation.operation }, seconds);
      if (observation.refusal !== undefined) refusals.inc({ kind: observation.refusal });
    },
  };
}
