import { basename } from "node:path";
import { excerpt } from "../../../wsdl/text/phrases.js";
import type { ScriptSubmission } from "../../../wsdl/torque/attributes.js";
import { parseOptions, type Options } from "../options.js";
import { isFolder } from "./caller.js";
import { readDirectives } from "./directives.js";
import { applyOptions, SUBMIT_FLAGS } from "./flags.js";
import { absolute, outputPaths } from "./paths.js";
import { emptyRequest, type Caller, type Request } from "./request.js";

export const QSUB_LETTERS = "a:A:b:c:C:d:D:e:EfF:hi:Ij:J:k:K:l:L:m:M:nN:o:p:P:q:r:S:t:T:u:v:Vw:W:xXz";

const FROM_STANDARD_INPUT = "STDIN";
const PASSED_AS_ORIGIN = ["LOGNAME", "PATH", "MAIL", "SHELL", "TZ", "LANG"];
/** When a job submits another with -V, these describe the wrong job. */
const OF_CALLING_JOB = /^PBS_(?!DEFAULT$|SERVER$)/;

export interface Invocation {
  readonly args: readonly string[];
  readonly options: Options;
  /** Absent for standard input. */
  readonly path?: string;
  readonly script: Buffer;
}

export interface Prepared {
  readonly submission: ScriptSubmission;
  readonly site?: string;
  readonly quiet: boolean;
}

export function prepareSubmission(invocation: Invocation, caller: Caller): Prepared {
  const { args, path, script } = invocation;
  const request = readRequest(invocation, caller);
  const variables = variablesOf(request, caller);
  const { PBS_O_WORKDIR: folder = "" } = variables;
  // Node has put this in the place of each byte that it could not decode, so the job would never find the folder.
  if (folder.includes("\uFFFD") && !isFolder(folder))
    throw new Error(`the name of the folder ${excerpt(folder)} is not UTF-8; rename it, or give another with -d`);
  const name = request.attributes.name ?? basename(path ?? FROM_STANDARD_INPUT).replace(/[\s\p{C}]/gu, "_");
  const submission = {
    attributes: { ...request.attributes, ...outputPaths(request, variables, caller), name },
    script: script.toString("base64"),
    scriptPath: path === undefined ? FROM_STANDARD_INPUT : absolute(caller.directory, path),
    arguments: request.arguments ?? [],
    variables,
    directory: request.directory,
    umask: request.umask ?? caller.umask,
    array: request.array,
    held: request.held,
    commandLine: args.join(" "),
  };
  return { submission, site: request.site, quiet: request.quiet ?? false };
}

/** The command line is applied last, so it wins. */
function readRequest({ options, path, script }: Invocation, caller: Caller): Request {
  const request = emptyRequest();
  const source = { name: path ?? FROM_STANDARD_INPUT, text: script.toString() };
  readDirectives(source, options.value("C") ?? "#PBS", caller.warn, (words) => {
    const { given, operands } = parseOptions(words, QSUB_LETTERS);
    applyOptions(given, SUBMIT_FLAGS, request, caller);
    if (operands[0] !== undefined)
      throw new Error(
        `${excerpt(operands[0])} is no option; quote a value that has blanks, and put # before a comment`,
      );
  });
  const given = options.given.filter(({ letter }) => letter !== "C");
  applyOptions(given, SUBMIT_FLAGS, request, caller);
  return request;
}

function variablesOf(request: Request, { environment, home, directory }: Caller): Record<string, string> {
  const exported = request.exportsAll ? Object.entries(environment).filter(([name]) => !OF_CALLING_JOB.test(name)) : [];
  const entries: (readonly [string, string | undefined])[] = [
    ...exported,
    ...request.variables,
    ...PASSED_AS_ORIGIN.map((name) => [`PBS_O_${name}`, environment[name]] as const),
    ["PBS_O_HOME", home],
    ["PBS_O_INITDIR", request.directory],
    ["PBS_O_WORKDIR", request.workDirectory ?? request.directory ?? directory],
  ];
  return Object.fromEntries(entries.flatMap(([name, value]) => (value === undefined ? [] : [[name, value]])));
}
