import { realpathSync } from "node:fs";
import { dirname, isAbsolute, join, resolve } from "node:path";
import { expandedPath, literalPath } from "../../../wsdl/text/path-variables.js";
import { excerpt } from "../../../wsdl/text/phrases.js";
import type { JobAttributes } from "../../../wsdl/torque/attributes.js";
import { isFolder, isThisMachine } from "./caller.js";
import type { Caller, Request, TypedPath } from "./request.js";

type Variables = Readonly<Record<string, string | undefined>>;

/** For -d and -w. No shell has seen a directive, so `~` and the caller's variables are replaced here. */
export function existingFolder(typed: string, caller: Caller): string {
  const variables = { ...caller.environment, HOME: caller.home, PBS_O_WORKDIR: caller.directory };
  const candidates = [typed, expanded(withHome(typed, caller), variables)];
  const folder = candidates.map((path) => absolute(caller.directory, path)).find(isFolder);
  if (typed === "" || folder === undefined) throw new Error(`there is no folder ${excerpt(typed)}`);
  return folder;
}

/** `variables` are those of the job's that are known here. Without `PBS_O_WORKDIR`, no path stays relative. */
export function outputPaths(
  { output, error, attributes }: Request,
  variables: Variables,
  caller: Caller,
): Pick<JobAttributes, "outputPath" | "errorPath"> {
  const known = { ...variables, HOME: caller.home };
  const pathOf = (typed: TypedPath, isWritten: boolean): string => {
    const path = withoutHost(typed, known, caller);
    const found = resolve(variables.PBS_O_WORKDIR ?? "/", expanded(path, known));
    if (isFolder(found)) return path.replace(/(?<!\/)\/*$/, "/");
    // The part before the first variable that only the site knows can still be checked.
    const folder = dirname(`${found}${path.endsWith("/") ? "/" : ""}`.replace(/\$.*|$/s, "_"));
    if (isWritten && !isFolder(folder))
      caller.warn(`there is no folder ${folder} for the job's output; make it before the job starts`);
    return path;
  };
  return {
    outputPath: output && pathOf(output, attributes.join !== "eo"),
    errorPath: error && pathOf(error, attributes.join !== "oe"),
  };
}

function withoutHost({ text, base }: TypedPath, variables: Variables, caller: Caller): string {
  const [, host, rest = text] = /^(\w[\w.-]*):(.*)$/s.exec(text) ?? [];
  if (host !== undefined && !isThisMachine(host, caller))
    caller.warn(`the host in ${excerpt(text)} has no effect here; the output stays on ${caller.host}`);
  if (rest === "") return "./";
  const path = withHome(rest, caller);
  if (isAbsolute(expanded(path, variables)) || /^\$\{?PBS_O_(?:WORKDIR|HOME|INITDIR)\b/.test(path)) return path;
  const folder = host === undefined ? base : caller.home;
  if (folder === variables.PBS_O_WORKDIR && !climbs(path)) return path;
  return join(resolve(literalPath(startOf(path, folder)), path), path.endsWith("/") ? "/" : "");
}

export function absolute(folder: string, path: string): string {
  return resolve(startOf(path, folder), path);
}

/** From a folder that was reached by a link, `..` leads to the parent of the real one. */
function startOf(path: string, folder: string): string {
  return climbs(path) && isFolder(folder) ? realpathSync(folder) : folder;
}

function climbs(path: string): boolean {
  return path.split("/").includes("..");
}

function withHome(path: string, { home }: Caller): string {
  return path.replace(/^(?:~|\$HOME|\$\{HOME\})(?=\/|$)/, () => literalPath(home));
}

function expanded(path: string, variables: Variables): string {
  return expandedPath(path, (name) => (Object.hasOwn(variables, name) ? variables[name] : undefined));
}
