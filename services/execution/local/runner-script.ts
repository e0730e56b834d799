import { shellWord } from "../../../wsdl/text/shell.js";
import { BUILD_FUNCTION } from "../build.js";
import { assignments, type Invocation } from "../invocation.js";
import { runTool } from "../spawn-tool.js";
import { TAG_VARIABLE } from "./process-tree.js";

/** What a job may send to its own process group, as `kill 0` does. Our two shells are in that group. */
export const GROUP_SIGNALS = "HUP INT QUIT TERM USR1 USR2 ALRM";

/** Processor time between SIGXCPU and SIGKILL. */
const CPU_GRACE_SECONDS = 5;

/** A shell ignores these in what it starts with `&`, and dash cannot undo that. */
const RESTORE_SIGNALS = "--default-signal=INT,QUIT";

export const BECOME_PROCESS = `
# The environment goes through env, since a shell drops or alters some names, and through -S, to stay out of ps.
# env would take a path with "=" for one more variable, so nice stands in between and changes nothing.
become_process() {
  variables=$1
  shift
  case $1 in *=*) set -- "$(command -v nice)" -n 0 "$@" ;; esac
  exec env ${RESTORE_SIGNALS} -S "-i -- $variables" "$@" <"$input" 4>&-
}
`;

// Descriptors on entry: 1 and 5 are the spools for stdout and stderr; 2 and 4 are the report (see runner-report.ts).
const FUNCTIONS = `
refuse() { echo "refused $1 $2" >&4; exit 1; }

# A path that cannot be seen is missing, unless a folder above it is closed to us.
refuse_unseen() {
  above=$2
  until [ -e "\${above:=/}" ]; do above=\${above%/*}; done
  if [ -d "$above" ] && [ ! -x "$above" ]; then refuse "$1" denied; fi
  refuse "$1" "$3"
}

enter() {
  cd -P "$1" 2>/dev/null && return
  [ -e "$1" ] || refuse_unseen directory "$1" missing
  [ -d "$1" ] || refuse directory notFolder
  refuse directory denied
}

find_program() {
  for program do [ -f "$program" ] && [ -x "$program" ] && return; done
  for program do [ -f "$program" ] && refuse executable notExecutable; done
  [ $# -eq 1 ] || refuse executable notOnPath
  [ -e "$1" ] || refuse_unseen executable "$1" missing
  refuse executable notFile
}

find_launcher() {
  for launcher do [ -f "$launcher" ] && [ -x "$launcher" ] && return; done
  refuse executable noMpirun
}

build_first() {
  [ -e "$1" ] || refuse_unseen build "$1" missing
  [ -d "$1" ] || refuse build notFolder
  built=$(build_folder "$@" 2>&5 4>&- 5>&-) || refuse build notBuilt
}

check_input() {
  input=$1
  [ -e "$1" ] || refuse_unseen stdin "$1" missing
  [ ! -d "$1" ] || refuse stdin notFile
  [ -r "$1" ] || refuse stdin denied
}

refuse_output() {
  [ ! -d "$2" ] || refuse "$1" notFile
  [ -d "\${2%/*}/" ] || refuse_unseen "$1" "\${2%/*}" noFolder
  refuse "$1" denied
}

report_size() {
  [ -f "$2" ] || return 0
  if [ -s "$2" ]; then echo "size $1 $(stat -L -c %s "$2")"; else echo "size $1 0"; fi >&4
}
${BECOME_PROCESS}
check_interpreter() {
  first_line=$(head -c 256 "$program" | head -n 1)
  case $first_line in '#!'*) set -f; set -- \${first_line#??} ;; *) return ;; esac
  [ $# -eq 0 ] || [ -x "$1" ] || refuse executable noInterpreter
}

await_processes() {
  trap '' ${GROUP_SIGNALS}
  exec >/dev/null 2>&1
  result=0
  for pid in $pids; do
    wait "$pid"
    code=$?
    [ "$result" -ne 0 ] || result=$code
  done
  case $result in 126 | 127) check_interpreter ;; esac
  exit "$result"
}
`;

/**
 * The shell script that runs with the account's rights: it opens the job's files, starts its processes and exits with
 * their code. The user's text appears in it only through `shellWord`.
 */
export function runnerScript(invocation: Invocation, tag: string): string {
  const starts = invocation.processes.map((environment) => {
    const own = carry("own", assignments({ ...environment, [TAG_VARIABLE]: tag }));
    return `(${own.exports}; become_process "$shared"${shellWord(` ${own.references}`)} "$@") & pids="$pids $!"`;
  });
  return scriptThatStarts(invocation, starts);
}

/** `starts` find the command in their arguments and the job's variables in `shared`, and leave their processes in `pids`. */
export function scriptThatStarts(invocation: Invocation, starts: readonly string[]): string {
  const { paths, cpuSeconds, umask, replacesOutput } = invocation;
  const shared = carry("shared", assignments(invocation.environment));
  const candidates = invocation.candidates.map(shellWord).join(" ");
  const [launcher, ...launcherOptions] = invocation.launcher;
  const command =
    launcher === undefined ? ['"$program"'] : ['"$launcher"', ...launcherOptions.map(shellWord), '"$program"'];
  const steps = [
    "exec </dev/null",
    `enter ${shellWord(paths.directory)}`,
    ...(paths.build === undefined ? [`find_program ${candidates}`] : []),
    ...(launcher === undefined ? [] : [`find_launcher ${placesOf(launcher, invocation).map(shellWord).join(" ")}`]),
    `check_input ${shellWord(paths.stdin ?? "/dev/null")}`,
    ...(umask === undefined ? [] : [`umask ${umask.toString(8)}`]),
    ...(replacesOutput ? [paths.stdout, paths.stderr].flatMap(emptied) : []),
    ...(paths.stdout === undefined ? [] : appendTo("stdout", 1, paths.stdout)),
    ...(paths.stderr === undefined ? [] : appendTo("stderr", 5, paths.stderr)),
    ...(paths.build === undefined ? [] : building(paths.build, candidates, invocation)),
    ...(cpuSeconds === undefined ? [] : limitProcessorTime(cpuSeconds)),
    `${shared.exports}; shared=${shellWord(shared.references)}`,
    ...(paths.build === undefined
      ? []
      : ['export in_build="GRIDSLOT_BUILD_DIR=$built"; shared="$shared \\${in_build}"']),
    `set -- ${[...command, ...invocation.arguments.map(shellWord)].join(" ")}`,
    "echo started >&4",
    "exec 2>&5 5>&-",
    ...starts,
    "await_processes",
  ];
  // The braces make the shell read all of the script before it lets go of its standard input.
  return `${FUNCTIONS}${paths.build === undefined ? "" : BUILD_FUNCTION}\n{\n${steps.join("\n")}\n}\n`;
}

/** An env that lacks the options above would fail in the job's place, and look like the job's own exit. */
export async function checkRunnerTools(): Promise<void> {
  const result = await runTool(["env", RESTORE_SIGNALS, "-S", "true"]);
  if (result.kind === "failed") throw new Error(`jobs need Linux with coreutils 8.31 or later (${result.reason})`);
}

function placesOf(program: string, { environment: { PATH = "" } }: Invocation): string[] {
  return program.includes("/") ? [program] : PATH.split(":").map((folder) => `${folder}/${program}`);
}

/** After the output files are open, since that is where make's words go if it fails. */
function building(source: string, candidates: string, { environment, inBuild }: Invocation): string[] {
  const { PATH = "", HOME = "", XDG_CACHE_HOME = `${HOME}/.cache` } = environment;
  return [
    `build_first ${[source, XDG_CACHE_HOME, PATH, HOME].map(shellWord).join(" ")}`,
    `find_program ${inBuild === undefined ? "" : `"$built"/${shellWord(inBuild)}`} ${candidates}`,
  ];
}

/** If that fails, so will opening it, which says why. */
function emptied(path: string | undefined): string[] {
  return path === undefined ? [] : [`[ ! -f ${shellWord(path)} ] || true 2>/dev/null >${shellWord(path)}`];
}

function appendTo(stream: string, descriptor: number, path: string): string[] {
  return [
    `command exec ${descriptor}>>${shellWord(path)} || refuse_output ${stream} ${shellWord(path)}`,
    `report_size ${stream} ${shellWord(path)}`,
  ];
}

/** Either fails only where the service itself has a lower limit, which then holds. */
function limitProcessorTime(seconds: number): string[] {
  return [`ulimit -t ${seconds + CPU_GRACE_SECONDS}`, `ulimit -S -t ${seconds}`];
}

/** Puts each `NAME=value` into a variable with a harmless name, for `env -S` to unpack. */
export function carry(prefix: string, texts: readonly string[]): { exports: string; references: string } {
  return {
    exports: `export ${texts.map((text, index) => `${prefix}${index}=${shellWord(text)}`).join(" ")}`,
    references: texts.map((_, index) => `\${${prefix}${index}}`).join(" "),
  };
}
