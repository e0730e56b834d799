import type { JobDescription } from "../../../wsdl/model/job-description.js";
import { usesGridFtp } from "../../../wsdl/model/transfer-urls.js";

/** A job that is one process or one mpirun, lays out its own nodes or processes, or needs one site's pools, stays whole. */
export function maySplit(description: JobDescription): boolean {
  const { coallocate, jobType, pools, tasks, processCount, count = 1, hostCount = 1 } = description;
  if (jobType === "mpi" || (tasks ?? processCount)) return false;
  return coallocate === true && jobType !== "single" && !pools && Math.max(count, hostCount) > 1;
}

const NEEDS = [
  "hostCount",
  "tasks",
  "wallTime",
  "minMemory",
  "maxMemory",
  "nodeProperties",
  "pools",
  "filter",
  "queue",
  "project",
  "qos",
  "localUserId",
] as const;

/** Not every site has the tool for it. */
const ANY_GRIDFTP_TRANSFER = { source: "gsiftp://host.invalid/file", destination: "file" };

/** Only what a site's answer depends on, so that jobs which differ in no more can share it. */
export function needsOf(description: JobDescription): JobDescription {
  const { count = 1, hostCount = 1 } = description;
  const needs = Object.fromEntries(NEEDS.map((key) => [key, description[key]]));
  const byGridFtp = usesGridFtp(description, "StageIn") || usesGridFtp(description, "StageOut");
  return {
    ...needs,
    stageIn: byGridFtp ? [ANY_GRIDFTP_TRANSFER] : undefined,
    count: Math.max(count, hostCount),
    coallocate: maySplit(description) || undefined,
  };
}
