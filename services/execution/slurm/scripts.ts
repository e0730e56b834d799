import { shellWord } from "../../../wsdl/text/shell.js";
import type { BatchOrder } from "../../scheduler/batch-system.js";
import { assignments, type Invocation } from "../invocation.js";
import { BECOME_PROCESS, carry, GROUP_SIGNALS, scriptThatStarts } from "../local/runner-script.js";

/**
 * What sbatch is given, the same for every job. It runs in the job's folder (see run-folder.ts), and its arguments hold
 * nothing that a user wrote:
 *
 *     START_BY PROCESSES placed NODE:PROCESSORS... | spread PROCESSORS... | packed PROCESSORS_PER_TASK
 */
export const WRAPPER = `#!/bin/sh
start_by=$1 processes=$2 layout=$3
shift 3
note() { echo "$*" >>course; }
now() { date +%s%3N; }
trap : ${GROUP_SIGNALS}
trap 'note signalled' TERM

if [ "$start_by" != any ] && [ "$(now)" -gt "$start_by" ]; then note late; exit 0; fi

shares=$*
[ "$layout" = placed ] || shares=$(scontrol show hostnames "$SLURM_JOB_NODELIST" | awk -v layout="$layout" -v sizes="$*" '
  BEGIN {
    split(sizes, size, " ")
    # Like 4(x2),1
    for (runs = split(ENVIRON["SLURM_TASKS_PER_NODE"], run, ","); r++ < runs;)
      for (times = split(run[r], part, /[(x)]+/) > 1 ? part[2] : 1; times-- > 0;) tasks[++n] = part[1]
  }
  { printf "%s%s:%d", (NR > 1 ? " " : ""), $0, (layout == "packed" ? tasks[NR] * size[1] : size[NR]) }')
[ -n "$shares" ] || exit 1

# Whoever makes the claim decides: we that it runs, or the site that it never will.
note "offered $SLURM_JOB_ID $(now) $shares"
ln -sT job gate/claim 2>/dev/null || exit 0
note "began $SLURM_JOB_ID"

# The node of each process. Fewer processes than processors are spaced evenly.
printf '%s\\n' $shares | awk -F : -v processes="$processes" '
  { for (left = $2; left-- > 0;) slot[slots++] = $1 }
  END { for (at = 0; at < slots; at++) if (at * processes % slots < processes) print slot[at] }' >gate/hosts
nodes=$(printf '%s\\n' $shares | cut -d : -f 1 | paste -sd ' ') gate=$PWD/gate \\
  /bin/sh start </dev/null >>stdout 5>>stderr 2>>report 4>&2
code=$?
note "exit $code $(now)"
exit $code
`;

/** Slurm's own variables are passed on, for jobs that call srun or mpirun themselves. */
const BECOME_RANK = `
become_rank() {
  export rank=$((first_rank + $1))
  shift
  slurm=$(awk 'BEGIN { for (name in ENVIRON) if (name ~ /^(SLURM|PMI|CUDA_VISIBLE)[A-Za-z0-9_]*$/) printf "%s=\${%s} ", name, name }')
  become_process "$slurm $shared $own" "$@"
}
`;

/** On each node. srun would keep only the highest exit code, and write of the others into the job's stderr. */
const TASK = `${BECOME_PROCESS}${BECOME_RANK}
eval "set -- $words"
trap : ${GROUP_SIGNALS}
exec 3>&2 2>/dev/null
(exec 2>&3 3>&-; become_rank "$SLURM_PROCID" "$@")
code=$?
[ $code -eq 0 ] || echo $code >"$gate/exit.$SLURM_PROCID"
`;

/** The command goes by the environment, since srun takes a lone colon among its arguments for the start of more options. */
const SPREAD = `
spread() {
  trap : ${GROUP_SIGNALS}
  count=0 words=
  for word do
    export "word$count=$word"
    words="$words \\"\\$word$count\\""
    count=$((count + 1))
  done
  export words shared own input first_rank
  unset SLURM_NNODES SLURM_NTASKS_PER_NODE SLURM_CPUS_PER_TASK
  SLURM_HOSTFILE=$gate/hosts srun --quiet --ntasks="$(wc -l <"$gate/hosts")" --distribution=arbitrary --input=none \\
    --export=ALL --propagate=CPU --wait=0 --kill-on-bad-exit=0 /bin/sh -c ${shellWord(TASK)} 4>&-
  code=$?
  failed=$(ls "$gate" | sed -n 's/^exit\\.//p' | sort -n | head -n 1)
  [ -z "$failed" ] || read -r code <"$gate/exit.$failed"
  exit "$code"
}
`;

export const isSpread = ({ processes, launch }: BatchOrder): boolean =>
  processes > 1 && launch.mpiProcesses === undefined;

/** The embedded site's runner, with its processes on the job's nodes. Only the account's shell reads it, and never Slurm. */
export function startScript(invocation: Invocation, order: BatchOrder): string {
  const { site, firstRank, isOnlyPart, launch } = order;
  const common = carry("own", assignments(invocation.processes[0] ?? {}));
  const variables = [
    common.references,
    "GRIDSLOT_NODES=${nodes}",
    ...(launch.mpiProcesses === undefined ? ["GRIDSLOT_NODE=${SLURMD_NODENAME} GRIDSLOT_RANK=${rank}"] : []),
    ...(isOnlyPart
      ? ["GRIDSLOT_PART=0 GRIDSLOT_PARTS=1 GRIDSLOT_HOSTS=${hosts} GRIDSLOT_HOST_PROCESSES=${counts}"]
      : []),
  ];
  const hosts = `export hosts="$(uniq "$gate/hosts" | sed ${shellWord(`s/^/${site}:/`)} | paste -sd ' ')" \\
    counts="$(uniq -c "$gate/hosts" | awk '{ print $1 }' | paste -sd ' ')"`;
  return scriptThatStarts(invocation, [
    isSpread(order) ? SPREAD : BECOME_RANK,
    `${common.exports}; own=${shellWord(variables.join(" "))} first_rank=${firstRank}`,
    ...(isOnlyPart ? [hosts] : []),
    `(${isSpread(order) ? "spread" : "become_rank 0"} "$@") & pids=$!`,
  ]);
}
