import { randomUUID } from "node:crypto";
import { existsSync } from "node:fs";
import { chown, rm, stat, statfs, writeFile } from "node:fs/promises";
import { hostname, userInfo } from "node:os";
import { dirname, join } from "node:path";
import { causeOf, messageOf } from "../../../wsdl/model/errors.js";
import { MINUTE, SECOND } from "../../../wsdl/model/time.js";
import { formatDuration } from "../../../wsdl/text/duration.js";
import { counted, listOf } from "../../../wsdl/text/phrases.js";
import { readState } from "../../execution/slurm/state.js";
import { SlurmTools } from "../../execution/slurm/tools.js";
import type { SiteConfig } from "../config-schema.js";
import { refuseMauiConfig, type SlurmConfig } from "../slurm-backend.js";
import { problem, problemFrom, unlessFaulty, warning, type Finding } from "./finding.js";

const COMMANDS = ["scontrol", "squeue", "sinfo", "sbatch", "scancel"];
const OLDEST_VERSION = "22.05";
/** How often the controller looks for jobs that are past their limit. */
const LIMIT_CHECK = 30 * SECOND;
/** ext2 to ext4, XFS, Btrfs, tmpfs and overlays. */
const LOCAL_FILE_SYSTEMS = [0xef53, 0x58465342, 0x9123683e, 0x01021994, 0x794c7630];
const NOBODY = 65534;

export async function checkSlurm(site: SiteConfig, slurm: SlurmConfig, more: Finding[]): Promise<Finding[]> {
  const tools = new SlurmTools(slurm);
  const findings = [...more];
  await Promise.resolve(site)
    .then(refuseMauiConfig)
    .catch((error: unknown) => findings.push(problemFrom(error, "remove it")));
  const missing = COMMANDS.filter((command) => !tools.has(command));
  if (missing.length > 0)
    return [
      ...findings,
      problem(`Slurm's ${listOf(missing)} cannot be found`, "install Slurm's client, or set slurm.binDir"),
    ];

  const askedAt = Date.now();
  const shown = await tools.run(["scontrol", "show", "config"]).catch((error: unknown) => {
    findings.push(problem(messageOf(error), "start slurmctld and munge, or set slurm.conf"));
  });
  if (!shown) return findings;
  const setting = (name: string): string => new RegExp(`^${name} *= (.*)`, "m").exec(shown)?.[1] ?? "";
  findings.push(...checkClock(shown, askedAt), ...checkSettings(setting, slurm), ...(await checkRights(tools)));

  const { nodes, partitions } = await readState(tools);
  const names = partitions.map((it) => it.get("PartitionName") ?? "");
  for (const name of [...(slurm.partitions ?? []), site.defaultQueue].filter((it) => it && !names.includes(it)))
    findings.push(problem(`Slurm has no partition ${name ?? ""}`, `name one of ${listOf(names)}`));
  const hosts = (await tools.run(["sinfo", "--noheader", "--all", "--format=%n"])).split("\n").filter(Boolean);
  findings.push(
    ...(await checkSharedDir(
      slurm.sharedDir,
      hosts.every((it) => it.split(".")[0] === hostname().split(".")[0]),
    )),
  );
  const size = counted(new Set(nodes.map(({ name }) => name)).size, "node");
  return unlessFaulty(findings, `Slurm ${setting("SLURM_VERSION")} has ${size}, and lets this account reserve them`);
}

/** The controller dates its answer, to the second. */
function checkClock(shown: string, askedAt: number): Finding[] {
  const theirs = Number(/^Configuration data as of (\d+)/.exec(shown)?.[1]) * SECOND;
  const off = Math.max(theirs - Date.now(), askedAt - theirs - SECOND);
  if (!(off > SECOND)) return [];
  const message = `the clock of Slurm's controller is ${formatDuration(off)} or more off this machine's`;
  return [problem(message, "run NTP on both, or jobs start late in their reservations")];
}

function checkSettings(setting: (name: string) => string, { overrun }: SlurmConfig): Finding[] {
  const findings: Finding[] = [];
  const version = setting("SLURM_VERSION");
  if (version < OLDEST_VERSION)
    findings.push(warning(`Slurm ${version} is older than ${OLDEST_VERSION}`, "upgrade it"));
  const grace = setting("OverTimeLimit");
  const longest = LIMIT_CHECK + parseInt(setting("KillWait")) * SECOND + (parseInt(grace) || 0) * MINUTE;
  if (grace === "UNLIMITED") {
    findings.push(
      warning("Slurm lets jobs run past their limit for ever, and so into reservations", "set its OverTimeLimit"),
    );
  } else if (longest > overrun) {
    const message = `a local job may keep its nodes ${formatDuration(longest)} past its limit, and the site plans with ${formatDuration(overrun)}`;
    findings.push(warning(message, `set slurm.overrun to ${formatDuration(longest)}`));
  }
  return findings;
}

/** Slurm looks at who asks before it looks for the reservation, so a change to one that does not exist tells. */
async function checkRights(tools: SlurmTools): Promise<Finding[]> {
  const change = [`ReservationName=gridslot-doctor-${randomUUID()}`, "Flags=STATIC_ALLOC"];
  const answer = await tools.run(["scontrol", "update", ...change]).catch(messageOf);
  if (/reservation is invalid/i.test(answer)) return [];
  return [
    problem(
      `${userInfo().username} may not make reservations (${answer})`,
      "run the site as root, or make its account an operator in Slurm",
    ),
  ];
}

async function checkSharedDir(sharedDir: string, areAllNodesHere: boolean): Promise<Finding[]> {
  const isRoot = userInfo().uid === 0;
  let folder = sharedDir;
  while (!existsSync(folder)) folder = dirname(folder);
  const trial = join(folder, `.gridslot-doctor-${randomUUID()}`);
  try {
    await writeFile(trial, "", { flag: "wx" });
    if (isRoot) await chown(trial, NOBODY, NOBODY);
  } catch (error) {
    const mend = "let this account write there, and export it to this machine with no_root_squash";
    return [problem(`files for jobs cannot be made in ${folder}: ${causeOf(error)}`, mend)];
  } finally {
    await rm(trial, { force: true }).catch(() => undefined);
  }
  for (let above = folder; isRoot && above !== "/"; above = dirname(above))
    if (((await stat(above)).mode & 0o001) === 0)
      return [problem(`other accounts cannot enter ${above}`, "chmod o+x it, or move slurm.sharedDir")];
  if (areAllNodesHere || !LOCAL_FILE_SYSTEMS.includes((await statfs(folder)).type)) return [];
  return [warning(`${folder} is on a disk of this machine`, "make sure that every node has it under the same path")];
}
