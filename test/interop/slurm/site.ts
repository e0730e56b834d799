// The one site and Slurm that the tests in this folder share.
import * as fs from "node:fs";
import { expect, onTestFinished } from "vitest";
import type { JobDescription } from "../../../clients/library/index.js";
import { MINUTE, SECOND } from "../../../wsdl/model/time.js";
import { shell } from "../../support/grid.js";
import { slurmGridForFile } from "../../support/slurm-grid.js";

export const wholeSecond = (offset: number) => Math.ceil((Date.now() + offset) / SECOND) * SECOND;
/** Most looks run one of Slurm's commands. */
export const slowly = <T>(look: () => Promise<T>) => expect.poll(look, { interval: 200 });

export const { grid, slurm } = slurmGridForFile([
  "PartitionName=short Nodes=node2 MaxTime=10 DefaultTime=2",
  "PartitionName=staff Nodes=node1 AllowGroups=root",
  "PartitionName=paid Nodes=node1 RootOnly=YES",
]);

export const site = () => grid.at("site1");
export const submit = async (script: string, more: JobDescription = {}) =>
  (await site()).submit(shell(script, { wallTime: MINUTE, ...more }));
export const untilSlurmHas = (id: string, state: string) => slowly(() => slurm.stateOf(id)).toBe(state);
export const jobsInSlurm = async (key: string) =>
  (await slurm.run("squeue", "-h", "--states=all", "-o", "%A %j"))
    .split("\n")
    .flatMap((line) => (line.includes(key) ? line.split(" ", 1) : []));

/** Gives the way back. */
export function withSetting(name: string, value: unknown) {
  const before = fs.readFileSync(grid.configOf("site1"));
  grid.configure("site1", ["slurm", name], value);
  return () => fs.writeFileSync(grid.configOf("site1"), before);
}

/** For the current test. */
export async function restartWith(name: string, value: unknown) {
  const restart = () => grid.stop("site1").then(() => grid.serve("site1"));
  const restore = withSetting(name, value);
  await restart().finally(restore);
  onTestFinished(restart);
}
