import type { Backend } from "../../wsdl/model/managers.js";
import { budgetService } from "../grid/budget-service.js";
import { forecastService } from "../grid/forecast-service.js";
import { registryService } from "../grid/registry-service.js";
import { jobFactoryService } from "../jobs/factory-service.js";
import { jobService, propertiesOf } from "../jobs/job-service.js";
import { reservationServices } from "../reservations/reservation-services.js";
import type { Clock } from "../runtime/clock.js";
import type { Log } from "../runtime/log.js";
import { ResourceHome } from "../wsrf/resource-home.js";
import type { Service } from "../wsrf/service.js";

/** All the SOAP services in front of a site or a dispatcher. `close` stops their timers. */
export function portTypesOf(
  backend: Backend,
  origin: string,
  clock: Clock,
  log: Log,
): { services: Service[]; close: () => void } {
  const { jobs, reservations, agent } = backend;
  const jobPorts = { jobs, home: new ResourceHome("job", jobs, clock, log), origin, clock };
  const reservationPorts = {
    reservations,
    home: new ResourceHome("reservation", reservations, clock, log),
    origin,
    clock,
  };
  return {
    services: [
      jobFactoryService(jobPorts, backend),
      jobService(jobPorts),
      ...reservationServices(reservationPorts),
      forecastService({ agent, propertiesOf: (job) => propertiesOf(job, jobPorts), clock }),
      registryService(backend.sites),
      budgetService(backend.budgets),
    ],
    close() {
      for (const { home } of [jobPorts, reservationPorts]) home.close();
    },
  };
}
