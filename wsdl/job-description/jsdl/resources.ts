import { boolean, token } from "../../codec/values.js";
import { definedOnly } from "../../model/defined-only.js";
import type { JobDescription } from "../../model/job-description.js";
import { LONGEST_DURATION, SECOND } from "../../model/time.js";
import { invalidAt, textOf } from "../../xml/element.js";
import { anyOf, escaped } from "../filters.js";
import { EMPTY, type Children } from "./children.js";
import { Range } from "./range.js";

export const MEGABYTE = 2 ** 20;

const IDLE = [
  ...["IndividualCPUSpeed", "IndividualNetworkBandwidth", "IndividualVirtualMemory", "IndividualDiskSpace"],
  ...["TotalVirtualMemory", "TotalDiskSpace"],
] as const;
export const RESOURCES = [
  ...["CandidateHosts", "FileSystem", "ExclusiveExecution", "OperatingSystem", "CPUArchitecture"],
  ...["IndividualCPUCount", "IndividualCPUTime", "IndividualPhysicalMemory"],
  ...["TotalCPUCount", "TotalCPUTime", "TotalPhysicalMemory", "TotalResourceCount"],
  ...IDLE,
] as const;
type Resources = Children<(typeof RESOURCES)[number]>;

/** What a site calls them, where that is not JSDL's own name. */
const ALSO_KNOWN_AS = new Map(
  Object.entries({
    macos: ["darwin"],
    solaris: ["sunos"],
    x86: ["i*86", "x86_*"],
    x86_32: ["i*86"],
    powerpc: ["ppc*"],
    arm: ["arm*", "aarch64"],
  }),
);

/** The least that satisfies the request, and the filters that its nodes must pass. */
export function readResources(
  resources: Resources,
  processes: number,
  warnings: string[],
): { needs: JobDescription; filters: string[] } {
  resources.ignore(IDLE);
  if (resources.value("ExclusiveExecution", boolean)) {
    const problem = "<ExclusiveExecution> is not supported; run the job in a reservation of whole nodes";
    throw invalidAt(resources.one("ExclusiveExecution") ?? EMPTY, problem);
  }
  const range = (name: (typeof RESOURCES)[number]): Range | undefined => Range.of(resources.one(name), warnings);
  const [total, each] = [range("TotalCPUCount"), range("IndividualCPUCount")?.least(1)];
  const hostCount = range("TotalResourceCount")?.least(1) ?? (each && Math.ceil((total?.least(1) ?? each) / each));
  const count = total?.least((hostCount ?? 1) * (each ?? 1)) ?? (hostCount && hostCount * (each ?? 1));

  const megabytes = (name: "TotalPhysicalMemory" | "IndividualPhysicalMemory"): number =>
    (range(name)?.least(0) ?? 0) / MEGABYTE;
  const [inAll, onEach] = [megabytes("TotalPhysicalMemory"), megabytes("IndividualPhysicalMemory")];
  // Memory is booked by the processor, so a node's can be booked only if its share of those is known.
  const perHost = hostCount === undefined && (count ?? 1) > 1 ? undefined : Math.floor((count ?? 1) / (hostCount ?? 1));
  const minMemory = Math.ceil(Math.max(inAll / (count ?? 1), perHost ? onEach / perHost : 0)) || undefined;

  const mostOf = (name: "TotalCPUTime" | "IndividualCPUTime"): number => range(name)?.most() ?? Infinity;
  const seconds = Math.min(mostOf("TotalCPUTime"), mostOf("IndividualCPUTime") * (hostCount ?? 1));
  const cpuTime = Math.ceil(seconds / processes) * SECOND;
  return {
    needs: definedOnly({ count, hostCount, minMemory, cpuTime: (cpuTime <= LONGEST_DURATION && cpuTime) || undefined }),
    filters: [...nodeFilters(resources), ...(onEach > 0 && !perHost ? [`(memory>=${Math.ceil(onEach)})`] : [])],
  };
}

function nodeFilters(resources: Resources): string[] {
  const hosts = resources.within("CandidateHosts", ["HostName"]).all("HostName");
  // GridWay has a star in a host's name stand for any text.
  const patterns = hosts.flatMap((host) => textOf(host).trim().split(/\*+/).map(escaped).join("*") || []);
  const system = resources.within("OperatingSystem", ["OperatingSystemType", "OperatingSystemVersion", "Description"]);
  system.ignore(["OperatingSystemVersion"]);
  const os = system.within("OperatingSystemType", ["OperatingSystemName"]).value("OperatingSystemName", token);
  const arch = resources.within("CPUArchitecture", ["CPUArchitectureName"]).value("CPUArchitectureName", token);
  const alternatives = [
    patterns.flatMap((pattern) => [`(hostname=${pattern})`, `(site=${pattern})`]),
    namesFor(os).map((name) => `(os=${name})`),
    namesFor(arch).map((name) => `(arch=${name})`),
  ];
  return alternatives.flatMap((filters) => anyOf(filters) ?? []);
}

function namesFor(written = "unknown"): string[] {
  const name = written.toLowerCase();
  return ["unknown", "not_applicable"].includes(name) ? [] : [escaped(name), ...(ALSO_KNOWN_AS.get(name) ?? [])];
}
