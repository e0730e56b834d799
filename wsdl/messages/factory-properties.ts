import type { Codec } from "../codec/codec.js";
import { onlyIn, optional, record, repeated, required, wrapping, type Fields } from "../codec/record.js";
import { dateTime, token, wholeNumber } from "../codec/values.js";
import type { EndpointReference } from "../model/job-description.js";
import type { Instant } from "../model/time.js";
import { DELEGATION_KEY, endpointReference } from "../soap/endpoint-reference.js";
import { attributeOf, childElements, element, type XmlElement } from "../xml/element.js";
import { QUERY_DIALECT_PROPERTY } from "./resource-operations.js";

/** A site or the whole grid, in the terms of GLUE 1.1. */
export interface ComputingElement {
  readonly name: string;
  readonly processors: number;
  readonly freeProcessors: number;
  readonly runningJobs: number;
  readonly waitingJobs: number;
}

export interface FactoryProperties {
  readonly localResourceManager: string;
  readonly availableManagers: readonly string[];
  /** These two are seconds. */
  readonly keepAfterEnd: number;
  readonly maxJobLifetime: number;
  readonly globusLocation: string;
  readonly cpuType?: string;
  readonly manufacturer?: string;
  readonly osName?: string;
  readonly osVersion?: string;
  readonly scratchDirectory?: string;
  readonly delegationFactory: EndpointReference;
  readonly stagingDelegationFactory?: EndpointReference;
  readonly condorArchitecture?: string;
  readonly condorOs?: string;
  readonly glue?: ComputingElement;
  readonly glueSummary?: ComputingElement;
  readonly metadata: { readonly startTime: Instant; readonly version: string; readonly type: string };
  readonly queryDialect?: string;
}

const glue: Codec<ComputingElement> = {
  read(source) {
    const [first = source] = childElements(source).filter(({ name }) => name === "ComputingElement");
    const count = (name: string): number =>
      Number(childElements(first).flatMap((child) => attributeOf(child, name) ?? [])[0] ?? 0);
    return {
      name: attributeOf(first, "Name") ?? "",
      processors: count("TotalCPUs"),
      freeProcessors: count("FreeCPUs"),
      runningJobs: count("RunningJobs"),
      waitingJobs: count("WaitingJobs"),
    };
  },
  write(root, { name: Name, processors, freeProcessors, runningJobs, waitingJobs }) {
    const { namespace } = root;
    // GLUE's attributes are qualified.
    const part = (name: string, values: Record<string, string | number>, children: XmlElement[] = []): XmlElement => ({
      ...element({ namespace, name }, children),
      attributes: Object.entries(values).map(([key, value]) => ({ namespace, name: key, value: `${value}` })),
    });
    const jobs = { TotalJobs: runningJobs + waitingJobs, RunningJobs: runningJobs, WaitingJobs: waitingJobs };
    const parts = [
      part("Info", { LRMSType: "PBS", TotalCPUs: processors }),
      part("State", { Status: "enabled", ...jobs, FreeCPUs: freeProcessors }),
    ];
    return {
      ...element(root, [part("ComputingElement", { Name, UniqueID: Name }, parts)]),
      prefixes: { ce: namespace },
    };
  },
};

const metadata = record<FactoryProperties["metadata"]>(
  {
    startTime: required("startTime", dateTime),
    version: required("version", token),
    type: required("serviceTypeName", token),
  },
  { open: true },
);
const seconds = wholeNumber(-1, Number.MAX_SAFE_INTEGER);
const delegationFactory = endpointReference(DELEGATION_KEY);

export const FACTORY_PROPERTIES: Fields<FactoryProperties> = {
  localResourceManager: required("gram:localResourceManager", token),
  availableManagers: onlyIn(
    "4.2",
    required("gram:availableLocalResourceManagers", wrapping(repeated("localResourceManager", token))),
  ),
  keepAfterEnd: onlyIn("4.2", required("gram:jobTTLAfterProcessing", seconds)),
  maxJobLifetime: onlyIn("4.2", required("gram:maxJobLifetime", seconds)),
  globusLocation: required("gram:globusLocation", token),
  cpuType: optional("gram:hostCPUType", token),
  manufacturer: optional("gram:hostManufacturer", token),
  osName: optional("gram:hostOSName", token),
  osVersion: optional("gram:hostOSVersion", token),
  scratchDirectory: optional("gram:scratchBaseDirectory", token),
  delegationFactory: required("gram:delegationFactoryEndpoint", delegationFactory),
  stagingDelegationFactory: optional("gram:stagingDelegationFactoryEndpoint", delegationFactory),
  condorArchitecture: optional("gram:condorArchitecture", token),
  condorOs: optional("gram:condorOS", token),
  glue: optional("glue:GLUECE", glue),
  glueSummary: optional("glue:GLUECESummary", glue),
  metadata: required("metadata:ServiceMetaDataInfo", metadata),
  queryDialect: QUERY_DIALECT_PROPERTY,
};
