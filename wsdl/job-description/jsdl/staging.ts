import { boolean, oneOf, token } from "../../codec/values.js";
import type { JobDescription, Transfer } from "../../model/job-description.js";
import { invalidAt, type XmlElement } from "../../xml/element.js";
import { Children } from "./children.js";
import type { Locate } from "./file-systems.js";

const NAMES = ["FileName", "FilesystemName", "CreationFlag", "DeleteOnTermination", "Source", "Target"] as const;

export function readStaging(items: readonly XmlElement[], locate: Locate, warnings: string[]): JobDescription {
  const [stageIn, stageOut, cleanUp]: [Transfer[], Transfer[], string[]] = [[], [], []];
  for (const item of items) {
    const parts = new Children(item, NAMES, warnings);
    const name = parts.value("FileName", token);
    if (name === undefined) throw invalidAt(item, "<DataStaging> lacks <FileName>");
    const path = locate(name, parts.value("FilesystemName", token), item);
    // A colon could make the name pass for a URL.
    const file = /^[^/]*:/.test(path) ? `./${path}` : path;
    const flag = parts.value("CreationFlag", oneOf(["overwrite", "append", "dontOverwrite"])) ?? "overwrite";
    if (flag !== "overwrite")
      throw invalidAt(parts.one("CreationFlag") ?? item, `staging always overwrites, so ${flag} is not supported`);
    const urlIn = (end: "Source" | "Target"): string | undefined => {
      const [holder, url] = [parts.one(end), parts.within(end, ["URI"]).value("URI", token)];
      if (holder && url === undefined) throw invalidAt(holder, `<${holder.name}> lacks <URI>`);
      return url;
    };
    const [source, destination] = [urlIn("Source"), urlIn("Target")];
    if (source) stageIn.push({ source, destination: file });
    if (destination) stageOut.push({ source: file, destination });
    if (parts.value("DeleteOnTermination", boolean)) cleanUp.push(file);
  }
  return Object.fromEntries(Object.entries({ stageIn, stageOut, cleanUp }).filter(([, list]) => list.length > 0));
}
