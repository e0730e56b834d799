import { token } from "../../codec/values.js";
import { excerpt } from "../../text/phrases.js";
import { attributeOf, invalidAt, type XmlElement } from "../../xml/element.js";
import { Children } from "./children.js";

const WELL_KNOWN = { HOME: "${GLOBUS_USER_HOME}", ROOT: "/", SCRATCH: "${GLOBUS_SCRATCH_DIR}", TMP: "/tmp" };
const PARTS = ["FileSystemType", "Description", "MountPoint", "MountSource", "DiskSpace"] as const;

/** A path on the named file system, as a path at the site. */
export type Locate = (path: string, fileSystem: string | undefined, source: XmlElement) => string;

export function fileSystemsOf(declared: readonly XmlElement[], warnings: string[]): Locate {
  const mountPoints = new Map<string, string | undefined>(Object.entries(WELL_KNOWN));
  for (const fileSystem of declared) {
    const name = attributeOf(fileSystem, "name")?.trim();
    if (!name) throw invalidAt(fileSystem, "<FileSystem> lacks its name attribute");
    const parts = new Children(fileSystem, PARTS, warnings);
    parts.ignore(["MountSource", "DiskSpace"]);
    mountPoints.set(name, parts.value("MountPoint", token) ?? mountPoints.get(name));
  }
  return (path, fileSystem, source) => {
    if (!fileSystem) return path;
    const mountPoint = mountPoints.get(fileSystem);
    if (mountPoint !== undefined)
      return path === "" ? mountPoint : `${mountPoint.replace(/\/$/, "")}/${path.replace(/^\//, "")}`;
    if (mountPoints.has(fileSystem) && path.startsWith("/")) return path;
    throw invalidAt(source, `no <FileSystem> gives the <MountPoint> of ${excerpt(fileSystem)}`);
  };
}
