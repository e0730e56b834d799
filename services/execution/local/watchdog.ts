import type { ChildProcess } from "node:child_process";
import type { Instant } from "../../../wsdl/model/time.js";
import { spawnTool, type Command } from "../spawn-tool.js";
import type { JobFolder } from "./job-folder.js";
import { TAG_VARIABLE } from "./process-tree.js";

/*
 * Standard input comes from the supervisor: its pid once it goes ahead, and the end of the file when it exits. So the
 * watchdog sleeps while the job runs, and goes as soon as nothing of the job is left.
 *
 * `find_members` is process-tree.ts in small: those with the tag, and then all whose parent or session leader is known.
 * The tag reaches grep through a pipe, to stay out of ps.
 */
const WATCHDOG = `
record=$1 deadline=$2 supervised=yes noted= rounds=0
read -r root || exit

find_members() {
  paths=$(echo "${TAG_VARIABLE}=$tag" | grep -lszxFf - /proc/[0-9]*/environ)
  members= known=$root before=
  while [ "$known" != "$before" ]; do
    before=$known
    for path in $paths $(grep -lszE "[)] [^ZX] (($known) [0-9]+ [0-9]+|[0-9]+ [0-9]+ ($known)) [^)]*$" /proc/[0-9]*/stat); do
      pid=\${path#/proc/}
      pid=\${pid%/*}
      case "|$known|" in *"|$pid|"*) ;; *) known="$known|$pid" members="$members $pid" ;; esac
    done
  done
}

pause() {
  milliseconds=$(($1 < $2 ? $1 : $2))
  [ "$supervised" ] || { sleep "$milliseconds"e-3; return; }
  timeout "$milliseconds"e-3 cat && supervised=
}

while [ "$rounds" -lt 100 ]; do
  left=$((deadline - $(date +%s%3N)))
  if [ "$left" -gt 0 ] && [ "$supervised" ]; then pause "$left" 60000; continue; fi
  find_members
  [ "$members$supervised" ] || exit
  if [ "$left" -gt 0 ]; then pause "$left" 1000; continue; fi
  if [ "$supervised" ] && [ ! "$noted" ]; then noted=yes; echo overdue >>"$record"; fi
  kill -KILL $members
  [ ! "$supervised" ] || kill -CONT "$root"
  rounds=$((rounds + 1))
  pause 100 100
done
`;

/** Kills what is left of a job at its deadline. It is outside the job's session, so no signal to the job reaches it. */
export function spawnWatchdog(folder: JobFolder, deadline: Instant, tag: string): ChildProcess {
  const command: Command = [
    "/bin/sh",
    "-c",
    WATCHDOG,
    "gridslot-watchdog",
    folder.recordFile,
    `${Math.ceil(deadline)}`,
  ];
  const watchdog = spawnTool(command, ["pipe", "ignore", "ignore"], { tag });
  watchdog.unref();
  return watchdog;
}
