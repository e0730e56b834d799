import { closeSync, openSync, readdirSync, readFileSync, readSync } from "node:fs";
import { readFile } from "node:fs/promises";
import { uptime } from "node:os";
import { codeOf } from "../../../wsdl/model/errors.js";
import type { Duration } from "../../../wsdl/model/time.js";
import type { RunUsage } from "../../scheduler/executor.js";

/** Hundredths of a second since boot. */
export type Ticks = number;

/** Names one process within one boot. A pid alone does not, since pids are reused. */
export interface ProcessIdentity {
  readonly pid: number;
  readonly startedAt: Ticks;
}

export interface ProcessStatus extends ProcessIdentity {
  readonly parent: number;
  readonly group: number;
  readonly session: number;
  /** It has exited, and nobody has reaped it. In a container, perhaps nobody ever will. */
  readonly isZombie: boolean;
}

const TICK: Duration = 10;
const MAX_LISTINGS = 5;
/** Too short a time for the kernel to hand out every pid once. */
const LESS_THAN_A_PID_CYCLE: Ticks = 50;
const sharedBuffer = Buffer.alloc(2048);
let bootId: string | undefined;

export function ticksOf(uptimeSeconds: number): Ticks {
  return Math.round(uptimeSeconds * 100);
}

export function currentBoot(): string {
  return (bootId ??= readFileSync("/proc/sys/kernel/random/boot_id", "utf8").trim());
}

/** Undefined if there is no such process, or it is hidden from us. */
export function statusOf(pid: number): ProcessStatus | undefined {
  const fields = statFields(pid);
  if (!fields) return undefined;
  const field = (position: number): number => Number(fields[position - 3]);
  // A process whose first thread has exited is shown as a zombie while its other threads run.
  const isZombie = (fields[0] === "Z" || fields[0] === "X") && field(20) <= 1;
  return { pid, parent: field(4), group: field(5), session: field(6), startedAt: field(22), isZombie };
}

/** What the processes of each of these sessions use, and have used with the children that they have reaped. */
export function usageBySession(sessions: ReadonlySet<number>): Map<number, RunUsage> {
  const usages = new Map<number, RunUsage>();
  for (const pid of sessions.size === 0 ? [] : readdirSync("/proc").map(Number).filter(Number.isInteger)) {
    const fields = statFields(pid) ?? [];
    const [session = 0, ...ticks] = [6, 14, 15, 16, 17].map((position) => Number(fields[position - 3]));
    if (!sessions.has(session)) continue;
    const status = readSmall(`/proc/${pid}/status`) ?? "";
    const kilobytes = (name: string): number => Number(new RegExp(`^${name}:\\s*(\\d+)`, "m").exec(status)?.[1] ?? 0);
    const { cpuTime = 0, memory = 0, virtualMemory = 0 } = usages.get(session) ?? {};
    usages.set(session, {
      session,
      cpuTime: ticks.reduce((sum, amount) => sum + amount * TICK, cpuTime),
      memory: memory + kilobytes("VmRSS"),
      virtualMemory: virtualMemory + kilobytes("VmSize"),
    });
  }
  return usages;
}

/** From the third on, in the numbers of proc(5). The second is the command's name, which may hold spaces and brackets. */
function statFields(pid: number): string[] | undefined {
  const line = readSmall(`/proc/${pid}/stat`);
  return line ? line.slice(line.lastIndexOf(")") + 2).split(" ", 20) : undefined;
}

export function isRunning({ pid, startedAt }: ProcessIdentity): boolean {
  const status = statusOf(pid);
  return status?.startedAt === startedAt && !status.isZombie;
}

/** The running processes that may descend from `ancestor`, since they are no older. */
export function runningSince(ancestor: ProcessIdentity): ProcessStatus[] {
  const visited = new Set<number>();
  const running: ProcessStatus[] = [];
  // One that exits between the listing and our look at it may have left a child that the listing lacks.
  for (let listing = 0, complete = false; !complete && listing < MAX_LISTINGS; listing++) {
    complete = true;
    for (const pid of pidsSince(ancestor)) {
      if (visited.has(pid)) continue;
      visited.add(pid);
      const status = statusOf(pid);
      if (status && !status.isZombie) running.push(status);
      else complete = false;
    }
  }
  return running.filter(({ startedAt }) => startedAt >= ancestor.startedAt);
}

/** Pids rise until they wrap around, which spares a short job the look at every process on the machine. */
function pidsSince(ancestor: ProcessIdentity): number[] {
  const pids = readdirSync("/proc").map(Number).filter(Number.isInteger);
  const age = ticksOf(uptime()) - ancestor.startedAt;
  const haveOnlyRisen = age >= 0 && age < LESS_THAN_A_PID_CYCLE && newestPid() >= ancestor.pid;
  return haveOnlyRisen ? pids.filter((pid) => pid >= ancestor.pid) : pids;
}

function newestPid(): number {
  return Number(readSmall("/proc/sys/kernel/ns_last_pid") ?? 0);
}

/**
 * The `NAME=value` strings that a process was started with; none while it is inside exec, or once it has gone.
 * Asynchronous, because this read waits for a lock on the other process's memory.
 */
export async function environmentOf(target: ProcessIdentity): Promise<string[] | "hidden"> {
  try {
    return (await readFile(`/proc/${target.pid}/environ`, "latin1")).split("\0").filter(Boolean);
  } catch (error) {
    if (!isOutOfSight(error)) throw error;
    return isRunning(target) ? "hidden" : [];
  }
}

// Runs for every process at each job's end, hence the one read into a shared buffer.
function readSmall(path: string): string | undefined {
  let descriptor: number | undefined;
  try {
    descriptor = openSync(path, "r");
    return sharedBuffer.toString("latin1", 0, readSync(descriptor, sharedBuffer));
  } catch (error) {
    if (isOutOfSight(error)) return undefined;
    throw error;
  } finally {
    if (descriptor !== undefined) closeSync(descriptor);
  }
}

function isOutOfSight(error: unknown): boolean {
  return ["ENOENT", "ESRCH", "EACCES", "EPERM"].includes(codeOf(error) ?? "");
}
