import { text, token, wholeNumber } from "../../codec/values.js";
import { definedOnly } from "../../model/defined-only.js";
import type { JobDescription } from "../../model/job-description.js";
import { LONGEST_DURATION, SECOND } from "../../model/time.js";
import { attributeOf, invalidAt, type XmlElement } from "../../xml/element.js";
import { Children, HPC_PROFILE, POSIX } from "./children.js";
import type { Locate } from "./file-systems.js";

const IDLE = [
  ...["FileSizeLimit", "CoreDumpLimit", "DataSegmentLimit", "LockedMemoryLimit", "OpenDescriptorsLimit"],
  ...["PipeSizeLimit", "StackSizeLimit", "ProcessCountLimit", "VirtualMemoryLimit", "ThreadCountLimit", "GroupName"],
] as const;
/** The HPC profile's application has the first eight. */
const NAMES = [
  ...["Executable", "Argument", "Input", "Output", "Error", "WorkingDirectory", "Environment", "UserName"],
  ...["WallTimeLimit", "CPUTimeLimit", "MemoryLimit"],
  ...IDLE,
] as const;

export function isApplication({ namespace, name }: XmlElement): boolean {
  return (
    (namespace === POSIX && name === "POSIXApplication") ||
    (namespace === HPC_PROFILE && name === "HPCProfileApplication")
  );
}

export interface Application {
  readonly job: JobDescription;
  /** Bytes for each process. */
  readonly memoryLimit?: number;
}

export function readApplication(application: XmlElement, locate: Locate, warnings: string[]): Application {
  const parts = new Children(application, NAMES, warnings);
  parts.ignore(IDLE);
  const placed = (source: XmlElement, path: string): string =>
    locate(path, attributeOf(source, "filesystemName")?.trim(), source);
  const file = (name: (typeof NAMES)[number]): string | undefined => {
    const source = parts.one(name);
    return (source && placed(source, parts.value(name, token) ?? "")) || undefined;
  };
  const variable = (source: XmlElement): [string, string] => {
    const name = attributeOf(source, "name")?.trim();
    if (!name || name.includes("=")) throw invalidAt(source, `<${source.name}> needs a name attribute, without =`);
    return [name, placed(source, text.read(source))];
  };
  // As in GRAM, 0 is no limit given.
  const time = (name: (typeof NAMES)[number]): number | undefined =>
    (parts.value(name, wholeNumber(0, LONGEST_DURATION / SECOND)) ?? 0) * SECOND || undefined;

  const executable = file("Executable");
  if (executable === undefined) throw invalidAt(application, `<${application.name}> lacks <Executable>`);
  const [given, variables] = [parts.all("Argument"), parts.all("Environment")];
  const job = definedOnly({
    executable,
    arguments: given.length > 0 ? given.map((source) => placed(source, text.read(source))) : undefined,
    environment: variables.length > 0 ? Object.fromEntries(variables.map(variable)) : undefined,
    directory: file("WorkingDirectory"),
    stdin: file("Input"),
    stdout: file("Output"),
    stderr: file("Error"),
    wallTime: time("WallTimeLimit"),
    cpuTime: time("CPUTimeLimit"),
    localUserId: parts.value("UserName", token),
  });
  return { job, memoryLimit: parts.value("MemoryLimit", wholeNumber(0, Number.MAX_SAFE_INTEGER)) };
}
