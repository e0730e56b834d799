import type { ChildProcess } from "node:child_process";
import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { closeSync, fchownSync, openSync } from "node:fs";
import type { OutputStream } from "../../../wsdl/model/output.js";
import { asAccount, isOwnAccount, type Account } from "../accounts.js";
import type { Invocation } from "../invocation.js";
import { spawnTool } from "../spawn-tool.js";
import type { Claim, JobFolder } from "./job-folder.js";
import { TAG_VARIABLE } from "./process-tree.js";
import { currentBoot, statusOf } from "./procfs.js";
import { GROUP_SIGNALS, runnerScript } from "./runner-script.js";

/*
 * Runs with the service's rights, and sees none of the user's text: the runner's script passes by on descriptor 3.
 *
 * It waits until its standard input closes, which happens when the service has staked the claim, or has died. It goes
 * on only if the claim bears its tag, so however the service dies, one supervisor at most starts the job.
 *
 * `signal` writes its note and then looks for processes; the subshell exists and then looks for the note. So a signal
 * during the start either finds the subshell or is found by it.
 */
const SUPERVISOR = `
record=$1 signalled=$2
shift 2
read -r _
read -r claim <"$record" || exit
case $claim in *"$${TAG_VARIABLE}"*) ;; *) exit ;; esac
trap : ${GROUP_SIGNALS}
exec 5>&2 2>&4
([ -e "$signalled" ] || exec "$@" <&3 3<&-)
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
export async function startSupervisor(folder: JobFolder, account: Account, invocation: Invocation): Promise<Start> {
  const tag = randomUUID();
  const child = spawnWaiting(folder, account, invocation, tag);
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

function spawnWaiting(folder: JobFolder, account: Account, invocation: Invocation, tag: string): ChildProcess {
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

  folder.create();
  try {
    const script = held(folder.openNameless(runnerScript(invocation, tag)));
    const report = held(openSync(folder.reportFile, "a", 0o600));
    const runner = asAccount(account, ["/bin/sh", "-s"]);
    return spawnTool(
      ["/bin/sh", "-c", SUPERVISOR, "gridslot-job", folder.recordFile, folder.signalledFile, ...runner],
      ["pipe", spool("stdout"), spool("stderr"), script, report],
      { [TAG_VARIABLE]: tag },
    );
  } finally {
    for (const descriptor of opened) closeSync(descriptor);
  }
}
