import type { ChildProcess } from "node:child_process";
import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { closeSync, fchownSync, openSync } from "node:fs";
import type { Writable } from "node:stream";
import type { OutputStream } from "../../../wsdl/model/output.js";
import type { Instant } from "../../../wsdl/model/time.js";
import { asAccount, isOwnAccount, type Account } from "../accounts.js";
import type { Invocation } from "../invocation.js";
import { spawnTool } from "../spawn-tool.js";
import type { Claim, JobFolder } from "./job-folder.js";
import { TAG_VARIABLE } from "./process-tree.js";
import { currentBoot, statusOf } from "./procfs.js";
import { GROUP_SIGNALS, runnerScript } from "./runner-script.js";
import { spawnWatchdog } from "./watchdog.js";

/*
 * Runs with the service's rights, and sees none of the user's text: the runner's script passes by on descriptor 3.
 *
 * It waits until its standard input closes, which happens when the service has staked the claim, or has died. It goes
 * on only if the claim bears its tag, so however the service dies, one supervisor at most starts the job.
 *
 * `signal` writes its note and then looks for processes; the subshell exists and then looks for the note. So a signal
 * during the start either finds the subshell or is found by it.
 *
 * Descriptor 6 leads to the watchdog, if the job has one.
 */
const SUPERVISOR = `
record=$1 signalled=$2 watched=$3
shift 3
read -r _
read -r claim <"$record" || exit
case $claim in *"$${TAG_VARIABLE}"*) ;; *) exit ;; esac
trap : ${GROUP_SIGNALS}
exec 5>&2 2>&4
[ -z "$watched" ] || echo $$ >&6
([ -e "$signalled" ] || exec "$@" <&3 3<&- 6>&-)
code=$?
read -r uptime _ </proc/uptime
{ times; echo "exit $code $uptime"; } >>"$record"
`;

export interface Start {
  /** The claim that stands, which is someone else's if they came first. */
  readonly claim: Claim;
  /** The supervisor, if the claim is ours. */
  readonly child?: ChildProcess;
}

/** Starts the job under a new supervisor, unless another claim is staked first. */
export async function startSupervisor(
  folder: JobFolder,
  account: Account,
  invocation: Invocation,
  deadline: Instant | undefined,
): Promise<Start> {
  const tag = randomUUID();
  // Before the claim, so that however the service dies, no job with a deadline runs unwatched.
  const watchdog = deadline === undefined ? undefined : spawnWatchdog(folder, deadline, tag);
  if (watchdog && watchdog.pid === undefined) throw (await once(watchdog, "error"))[0];
  const child = spawnWaiting(folder, account, invocation, tag, watchdog?.stdin ?? undefined);
  if (child.pid === undefined) throw (await once(child, "error"))[0];
  try {
    const status = statusOf(child.pid);
    if (!status) throw new Error("/proc does not show its supervisor");
    const supervisor = { pid: status.pid, startedAt: status.startedAt, boot: currentBoot(), tag };
    const ours: Claim = { kind: "supervised", supervisor, paths: invocation.paths };
    const claim = await folder.stake(ours);
    return claim === ours ? { claim, child } : { claim };
  } catch (error) {
    child.kill("SIGKILL");
    throw error;
  } finally {
    child.stdin?.destroy();
  }
}

function spawnWaiting(
  folder: JobFolder,
  account: Account,
  invocation: Invocation,
  tag: string,
  toWatchdog: Writable | undefined,
): ChildProcess {
  const opened: number[] = [];
  const held = (descriptor: number): number => {
    opened.push(descriptor);
    return descriptor;
  };
  const spool = (stream: OutputStream): number | "ignore" => {
    if (invocation.paths[stream] !== undefined) return "ignore";
    const descriptor = held(openSync(folder.spoolFile(stream), "a", 0o600));
    // A job that writes to /dev/stderr opens the file anew, with its own rights.
    if (!isOwnAccount(account)) fchownSync(descriptor, account.uid, account.gid);
    return descriptor;
  };

  try {
    folder.create();
    const script = held(folder.openNameless(runnerScript(invocation, tag)));
    const report = held(openSync(folder.reportFile, "a", 0o600));
    const runner = asAccount(account, ["/bin/sh", "-s"]);
    return spawnTool(
      [
        "/bin/sh",
        "-c",
        SUPERVISOR,
        "gridslot-job",
        folder.recordFile,
        folder.signalledFile,
        toWatchdog ? "yes" : "",
        ...runner,
      ],
      [
        "pipe",
        spool("stdout"),
        spool("stderr"),
        script,
        report,
        ...(toWatchdog ? (["ignore", toWatchdog] as const) : []),
      ],
      { [TAG_VARIABLE]: tag },
    );
  } finally {
    for (const descriptor of opened) closeSync(descriptor);
    toWatchdog?.destroy();
  }
}
