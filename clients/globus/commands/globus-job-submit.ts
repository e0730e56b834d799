import { resolve } from "node:path";
import { rslValue } from "../../../wsdl/job-description/rsl/write.js";
import { parseTextFile } from "../../../wsdl/text/read-file.js";
import { splitWords } from "../../torque/submit/words.js";
import type { Command } from "../command.js";
import * as gram from "../gram.js";
import { Options, UsageError, type Flag } from "../options.js";

/** Each is RSL's attribute of the same meaning. */
const ATTRIBUTES = {
  "-count": "count",
  "-host-count": "host_count",
  "-maxtime": "max_time",
  "-project": "project",
  "-queue": "queue",
  "-directory": "directory",
};
/** The contact and the program. */
const OPERANDS = 2;

const FLAGS: readonly Flag[] = [
  ["-np -count N", "processes"],
  ["-host-count N", "spread them over this many nodes"],
  ["-m -maxtime MINUTES", "the longest that it may run"],
  ["-p -project NAME", "the project that is charged"],
  ["-q -queue NAME", "one of the site's queues"],
  ["-d -dir -directory PATH", "where to run, at the site"],
  ["-env NAME=VALUE", "set a variable (repeatable)"],
  ["-stdin [-l|-s|-local|-stage] FILE", "a file to read: at the site, or with -s a local one"],
  ["-stdout [-l|-s|-local|-stage] FILE", "a file at the site to append to (default: kept for globus-job-get-output)"],
  ["-stderr [-l|-s|-local|-stage] FILE", "likewise"],
  ["-x CLAUSE", "more RSL, like (job_type=single) (repeatable)"],
  ["-s -stage", "the program is a local file, and is sent"],
  ["-l -local", "the program is at the site (the default)"],
  ["-D -full-proxy", "delegate a full proxy, not a limited one"],
  ["-file FILE", "read the rest of the arguments from a file"],
  ["-dumprsl", "print the RSL, and send nothing"],
  ["-dryrun", "ask whether the job would be taken"],
  ["-verify", "do that, and then submit it"],
];

export const command: Command = {
  usage: "[-dumprsl | -dryrun | -verify] CONTACT [options] [-s] PROGRAM [ARG…]",
  flags: FLAGS,
  lastOperand: OPERANDS,
  exitCodeFor: gram.gramExitCode,

  async run(typed, session) {
    const options = await withFileRead(typed);
    const rsl = rslOf(options);
    const job = gram.jobInRsl(Buffer.from(rsl), true, session);
    const factory = gram.factoryFor(options.operands[0], job);
    const mode = options.oneOf("-dumprsl", "-dryrun", "-verify");
    if (mode === "-dumprsl") session.print(rsl);
    else if (mode) await gram.dryRun(job, factory, session);
    if (!mode || mode === "-verify")
      session.print((await gram.submitRsl(job, factory, options.has("-full-proxy"), session)).handle);
    return undefined;
  },
};

async function withFileRead(options: Options): Promise<Options> {
  const path = options.value("-file");
  if (path === undefined) return options;
  const words = await parseTextFile(path, (text) =>
    text
      .replaceAll("\\\n", "")
      .split("\n")
      .flatMap((line) => splitWords(line, { comments: true })),
  );
  const all = new Options([...options.args, ...words], FLAGS, OPERANDS);
  if (all.value("-file") !== path) throw new UsageError(`${path} cannot name another -file`);
  return all;
}

function rslOf(options: Options): string {
  const [, program, ...rest] = options.operands;
  if (program === undefined) throw new UsageError("give a contact, like host:8443, and a program");
  const local = (path: string): string => `$(GLOBUSRUN_GASS_URL) # ${rslValue(resolve(path))}`;
  const all = (name: string): string[] =>
    options.given.flatMap((option) => (option.name === name ? option.values : []));
  const variables = all("-env").map((assignment) => {
    const [, name, value = ""] = /^([^=]+)=(.*)$/s.exec(assignment) ?? [];
    if (name === undefined) throw new UsageError(`-env takes NAME=VALUE, not ${assignment}`);
    return `(${rslValue(name)} ${rslValue(value)})`;
  });
  const file = (stream: string): string | undefined => {
    const values = options.values(`-${stream}`) ?? [];
    const [path, isLocal] = [values.at(-1), values.length > 1 && values[0]?.startsWith("-s")];
    if (isLocal && stream !== "stdin")
      throw new UsageError(`-${stream} cannot be a local file; use globus-job-get-output`);
    return path === undefined ? undefined : isLocal ? local(path) : rslValue(path);
  };
  const plain = Object.entries(ATTRIBUTES).map(([flag, name]) => [name, options.values(flag)?.map(rslValue).join()]);
  const relations = [
    ["executable", options.oneOf("-stage", "-local") === "-stage" ? local(program) : rslValue(program)],
    ["arguments", rest.map(rslValue).join(" ")],
    ["environment", variables.join(" ")],
    ...plain,
    ...["stdin", "stdout", "stderr"].map((stream) => [stream, file(stream)]),
  ].flatMap(([name = "", value]) => (value ? `(${name} = ${value})` : []));
  return `&${[...relations, ...all("-x").map((clause) => clause.replace(/^\s*&/, ""))].join("\n ")}`;
}
