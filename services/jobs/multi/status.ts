import { hasEnded, JOB_STATES, type JobState, type JobStatus } from "../../../wsdl/model/job.js";
import { formatInstant } from "../../../wsdl/text/instant.js";
import type { MultiJob } from "./record.js";

/** `jobs` are those of its members that exist. Where they start jointly, one that is held keeps all from starting. */
export function multiStatus(multi: MultiJob, jobs: readonly JobStatus[], isJoint: boolean): JobStatus {
  const { key, id, owner, account, description, submissionId, submittedAt, terminationTime, ending } = multi;
  const unfinished = jobs.filter(({ state }) => !hasEnded(state));
  const starts = jobs.flatMap(({ startedAt }) => startedAt ?? []);
  const state = stateOf(multi, unfinished, starts.length > 0);
  const isWaiting = !ending && starts.length === 0;
  const heldOnes = unfinished.filter(({ held }) => held);
  const held = heldOnes.length > 0 && (heldOnes.length === unfinished.length || (isJoint && isWaiting));
  return {
    key,
    id,
    owner,
    account,
    description,
    submissionId,
    submittedAt,
    terminationTime,
    state,
    held,
    site: [...new Set(jobs.flatMap(({ site }) => site ?? []))].join(" ") || undefined,
    nodes: [],
    subJobKeys: multi.members.flatMap(({ jobKey }) => jobKey ?? []),
    expectedStart: isWaiting ? multi.start : undefined,
    startedAt: starts.length > 0 ? Math.min(...starts) : undefined,
    endedAt: ending?.at,
    exitCode: ending?.exitCode,
    failure: ending && multi.failure,
    get waitReason() {
      if (!isWaiting) return undefined;
      const slowest = heldOnes[0] ?? unfinished.find((job) => job.state === "StageIn");
      if (slowest) return `job ${slowest.id}: ${slowest.waitReason ?? slowest.state}`;
      if (multi.start !== undefined) return `its jobs are booked from ${formatInstant(multi.start)}`;
      return multi.obstacle ?? (isJoint ? "it is being planned" : unfinished[0]?.waitReason);
    },
  };
}

/** It is as far as its slowest job, but never goes back from `Active`. */
function stateOf(
  { ending, failure, members }: MultiJob,
  unfinished: readonly JobStatus[],
  hasStarted: boolean,
): JobState {
  if (ending) return failure ? "Failed" : "Done";
  if (members.some(({ jobKey }) => jobKey === undefined)) return hasStarted ? "Active" : "Unsubmitted";
  const slowest = Math.min(...unfinished.map(({ state }) => JOB_STATES.indexOf(state)));
  return JOB_STATES[hasStarted ? Math.max(slowest, JOB_STATES.indexOf("Active")) : slowest] ?? "CleanUp";
}
