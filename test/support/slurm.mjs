// Plain JavaScript, so that the benchmarks can use it too.
import { execFile, spawn } from "node:child_process";
import { randomBytes } from "node:crypto";
import { chmodSync, mkdirSync, mkdtempSync, readFileSync, realpathSync, rmSync, writeFileSync } from "node:fs";
import { hostname, tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { promisify } from "node:util";
import { parseDocument } from "yaml";
import { freePorts } from "../../dist/services/host/test-grid/ports.js";

const PATH = "/usr/sbin:/usr/bin:/sbin:/bin";
const TUNED = "batch_sched_delay=0,sched_min_interval=0,sched_interval=1,default_queue_depth=1000,bf_interval=1";

/** A munge and Slurm on loopback, with all of its nodes on this machine. It needs root. */
export class TestSlurm {
  folder = realpathSync(mkdtempSync(join(tmpdir(), "gridslot-slurm-")));
  conf = join(this.folder, "slurm.conf");
  daemons = new Map();

  /**
   * The nodes are called node1, node2 and so on, and the last has the feature `fast`. `untuned` leaves Slurm its own
   * timers, and `settings` are more lines of slurm.conf.
   *
   * @param {{ nodes: number, cpus: number, untuned?: boolean, settings?: string[] }} shape
   */
  async start(shape) {
    const at = (name) => join(this.folder, name);
    chmodSync(this.folder, 0o755);
    for (const name of ["munge", "state", "spool"]) mkdirSync(at(name));
    writeFileSync(at("munge/key"), randomBytes(128), { mode: 0o600 });
    writeFileSync(this.conf, configuration(this.folder, await freePorts(shape.nodes + 1), shape));
    const files = ["key", "pid", "log", "seed"].map((name) => `--${name}-file=${at(`munge/${name}`)}`);
    this.spawn("munged", "munged", "--foreground", `--socket=${at("munge/socket")}`, ...files);
    await this.until(() => this.run("munge", "--no-input", `--socket=${at("munge/socket")}`));
    await this.startController();
    for (const node of nodeNames(shape)) this.spawn(node, "slurmd", "-D", "-N", node);
    await this.until(async () => (await this.run("sinfo", "-h", "-o", "%T")) === "idle");
  }

  /** Turns the configuration of a test grid's site into that of one in front of this Slurm. */
  adopt(configPath, settings = {}) {
    const document = parseDocument(readFileSync(configPath, "utf8"));
    for (const path of [["nodes"], ["torque"], ["jobs", "allowFork"]]) document.deleteIn(path);
    document.set("engine", "slurm");
    document.set("slurm", { conf: this.conf, sharedDir: join(this.folder, "shared"), ...settings });
    writeFileSync(configPath, document.toString());
  }

  async startController(...options) {
    this.spawn("slurmctld", "slurmctld", "-D", ...options);
    await this.until(() => this.run("scontrol", "ping"));
  }

  stopController = (signal = "SIGTERM") => this.end("slurmctld", signal);

  /** It ticks at the share of a second at which it was started, and so is late for every reservation by just that. */
  async restartControllerAt(share) {
    await this.stopController();
    await sleep(1000 - (Date.now() % 1000) + 1000 * share);
    await this.startController();
    await this.until(async () => (await this.run("sinfo", "-h", "-o", "%T")) === "idle");
  }

  /** One of Slurm's commands. Times are UTC, and are shown as seconds since 1970. */
  async run(program, ...args) {
    const env = { PATH, SLURM_CONF: this.conf, TZ: "UTC", SLURM_TIME_FORMAT: "%s" };
    return (await promisify(execFile)(program, args, { env, cwd: this.folder })).stdout.trim();
  }

  /** A local user's job. Gives its id. */
  sbatch = (script, ...options) => this.run("sbatch", "--parsable", "--output=/dev/null", ...options, "--wrap", script);

  stateOf = (id) => this.run("squeue", "-h", "--states=all", "-j", id, "-o", "%T");
  /** The ids of those that have not ended. */
  liveJobs = async () => (await this.run("squeue", "-h", "--all", "-o", "%A")).split("\n").filter(Boolean);

  async reservations() {
    const shown = await this.run("scontrol", "-o", "show", "reservations");
    return [...shown.matchAll(/^ReservationName=(.*?) StartTime=(\d+) EndTime=(\d+) .*?Nodes=(\S+)/gm)].map(
      ([, name, start, end, nodes]) => ({ name, start: Number(start) * 1000, end: Number(end) * 1000, nodes }),
    );
  }

  /** An operator's. */
  async reserve(name, nodes, start, end, ...more) {
    const [from, to] = [start, end].map((time) => new Date(time).toISOString().slice(0, 19));
    const terms = [`ReservationName=${name}`, `Nodes=${nodes}`, `StartTime=${from}`, `EndTime=${to}`, "Users=root"];
    await this.run("scontrol", "create", "reservation", ...terms, ...more);
  }

  /** Leaves no job and no reservation. */
  async clear() {
    const jobs = await this.liveJobs();
    if (jobs.length > 0) await this.run("scancel", "--quiet", ...jobs).catch(() => undefined);
    await this.until(async () => (await this.liveJobs()).length === 0);
    // A site may be removing its own at the same time.
    for (const { name } of await this.reservations())
      await this.run("scontrol", "delete", `ReservationName=${name}`).catch(() => undefined);
  }

  async stop() {
    if (this.daemons.has("slurmctld")) await this.clear().catch(() => undefined);
    await Promise.all([...this.daemons.keys()].map((name) => this.end(name, "SIGKILL")));
    rmSync(this.folder, { recursive: true, force: true, maxRetries: 5 });
  }

  spawn(name, program, ...args) {
    const env = { PATH, SLURM_CONF: this.conf };
    const daemon = {
      child: spawn(program, args, { env, cwd: this.folder, stdio: ["ignore", "ignore", "pipe"] }),
      said: "",
    };
    daemon.child.on("error", (error) => (daemon.said += error.message));
    daemon.child.stderr.on("data", (text) => (daemon.said = (daemon.said + text).slice(-500)));
    this.daemons.set(name, daemon);
  }

  async end(name, signal) {
    const { child } = this.daemons.get(name);
    this.daemons.delete(name);
    if (child.pid === undefined || (child.exitCode ?? child.signalCode) !== null) return;
    await new Promise((resolve) => child.once("exit", resolve).kill(signal));
  }

  async until(isSo) {
    const deadline = Date.now() + 30_000;
    while (!(await isSo().catch(() => false))) {
      const logs = [...this.daemons].map(([name, { said }]) => `${name}: ${said}`);
      if (Date.now() > deadline) throw new Error(`Slurm is not as expected:\n${logs.join("\n")}`);
      await sleep(100);
    }
  }
}

const nodeNames = ({ nodes }) => Array.from({ length: nodes }, (_, index) => `node${index + 1}`);

function configuration(folder, port, shape) {
  const [host, names] = [hostname().split(".")[0], nodeNames(shape)];
  const nodes = names.map(
    (name, index) =>
      `NodeName=${name} NodeHostname=${host} NodeAddr=127.0.0.1 Port=${port + 1 + index} CPUs=${shape.cpus} ` +
      `RealMemory=${shape.cpus * 2048}${name === names.at(-1) ? " Features=fast" : ""}`,
  );
  return `ClusterName=local
SlurmctldHost=${host}(127.0.0.1)
SlurmctldPort=${port}
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=root
AuthType=auth/munge
CredType=cred/munge
AuthInfo=socket=${folder}/munge/socket
StateSaveLocation=${folder}/state
SlurmdSpoolDir=${folder}/spool/%n
SlurmctldPidFile=${folder}/slurmctld.pid
SlurmdPidFile=${folder}/slurmd-%n.pid
SlurmctldLogFile=${folder}/slurmctld.log
SlurmdLogFile=${folder}/slurmd-%n.log
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
JobAcctGatherType=jobacct_gather/none
MpiDefault=none
MailProg=/bin/true
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
ReturnToService=2
${shape.untuned ? "" : `SchedulerParameters=${TUNED}\nMessageTimeout=3\nKillWait=2`}
${nodes.join("\n")}
PartitionName=batch Nodes=${names.join()} Default=YES MaxTime=INFINITE State=UP
${shape.settings?.join("\n") ?? ""}
`;
}
