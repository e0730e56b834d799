import { existsSync, readFileSync } from "node:fs";
import { machine, release, type } from "node:os";
import { DELEGATION_FACTORY, serviceUrl } from "../../wsdl/contracts.js";
import type { ComputingElement, FactoryProperties } from "../../wsdl/messages/factory-properties.js";
import { XPATH_DIALECT } from "../../wsdl/messages/resource-operations.js";
import { Refusal } from "../../wsdl/model/errors.js";
import { hasEnded } from "../../wsdl/model/job.js";
import type { Backend } from "../../wsdl/model/managers.js";
import { SECOND, type Duration, type Instant } from "../../wsdl/model/time.js";
import { globusLocation, packageVersion } from "../../wsdl/package-files.js";
import { excerpt, listOf } from "../../wsdl/text/phrases.js";
import type { Call } from "../wsrf/service.js";

const FACTORY_KEYS = ["PBS", "Fork", "Multi"] as const;
const VENDOR_FILE = "/sys/class/dmi/id/sys_vendor";

export interface FactorySettings {
  readonly name: string;
  readonly offersFork: boolean;
  readonly scratchDirectory?: string;
  /** A dispatcher's sites' URLs, by those of their legacy gateways. */
  readonly siteBehind?: ReadonlyMap<string, string>;
  /** These two are for jobs from GT 4.2's clients. */
  readonly keepAfterEnd: Duration;
  readonly maxLifetime: Duration;
}

export function factoryKey({ key }: Call): (typeof FACTORY_KEYS)[number] | undefined {
  const known = FACTORY_KEYS.find((name) => name.toLowerCase() === key?.toLowerCase());
  if (known ?? !key) return known;
  throw new Refusal("unknown", `there is no factory of type ${excerpt(key)}; ask for ${listOf(FACTORY_KEYS, "or")}`);
}

export function factoryProperties(
  settings: FactorySettings,
  backend: Backend,
  startTime: Instant,
): (call: Call) => FactoryProperties {
  const manufacturer = (existsSync(VENDOR_FILE) && readFileSync(VENDOR_FILE, "utf8").trim()) || undefined;
  return (call) => ({
    localResourceManager: factoryKey(call) ?? "PBS",
    availableManagers: FACTORY_KEYS.filter((key) => key !== "Fork" || settings.offersFork),
    ...{
      keepAfterEnd: Math.ceil(settings.keepAfterEnd / SECOND),
      maxJobLifetime: Math.floor(settings.maxLifetime / SECOND),
    },
    globusLocation: globusLocation(),
    scratchDirectory: settings.scratchDirectory,
    cpuType: machine(),
    manufacturer,
    osName: type(),
    osVersion: release(),
    delegationFactory: { address: serviceUrl(call.origin, DELEGATION_FACTORY) },
    stagingDelegationFactory: { address: serviceUrl(call.origin, DELEGATION_FACTORY) },
    metadata: { startTime, version: packageVersion, type: "GRAM" },
    queryDialect: XPATH_DIALECT,
    get glue() {
      return computingElement(settings.name, backend);
    },
    get glueSummary() {
      return computingElement(settings.name, backend);
    },
  });
}

/** The dispatcher counts only its own jobs as load. */
function computingElement(name: string, { jobs, nodes, sites }: Backend): ComputingElement {
  const unfinished = jobs.all().filter(({ state }) => !hasEnded(state));
  const running = unfinished.filter(({ startedAt }) => startedAt !== undefined);
  const usable =
    nodes?.all().filter(({ state }) => state === "up") ?? sites?.all().filter(({ problem }) => !problem) ?? [];
  const processors = usable.reduce((sum, it) => sum + (it.processors ?? 0), 0);
  const busy = running.reduce((sum, { description }) => sum + (description.count ?? 1), 0);
  const counts = { runningJobs: running.length, waitingJobs: unfinished.length - running.length };
  return { name, processors, freeProcessors: Math.max(0, processors - busy), ...counts };
}
