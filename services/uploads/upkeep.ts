import { hasEnded, type JobStatus } from "../../wsdl/model/job.js";
import type { JobManager } from "../../wsdl/model/managers.js";
import { MINUTE, type Duration } from "../../wsdl/model/time.js";
import { uploadsOf } from "../../wsdl/model/uploads.js";
import { Alarms, type Clock } from "../runtime/clock.js";
import { errorDetails, type Log } from "../runtime/log.js";
import type { UploadStore } from "./upload-store.js";

/**
 * Removes an upload with the last job that names it, or once it is `keepFor` old and no unfinished job names it. Gives
 * the way to stop.
 */
export function tidyUploads(
  store: UploadStore,
  jobs: Pick<JobManager, "all" | "find" | "watch">,
  keepFor: Duration,
  clock: Clock,
  log: Log,
): () => void {
  const users = new Map<string, { names: readonly string[]; hasEnded: boolean }>();
  const note = ({ key, owner, description, state }: JobStatus): void => {
    const names = uploadsOf(description).map((id) => store.nameOf(owner, id));
    if (names.length === 0 || users.get(key)?.hasEnded === hasEnded(state)) return;
    users.set(key, { names, hasEnded: hasEnded(state) });
    const isNeeded = (name: string): boolean =>
      [...users.values()].some((job) => !job.hasEnded && job.names.includes(name));
    for (const name of names) store.setSpent(name, hasEnded(state) && !isNeeded(name));
  };
  const remove = (candidates: readonly string[], keepers: readonly { names: readonly string[] }[]): void => {
    const kept = new Set(keepers.flatMap(({ names }) => names));
    for (const name of candidates.filter((it) => !kept.has(it)))
      store.remove(name).catch((error: unknown) => log.error("an upload could not be removed", errorDetails(error)));
  };

  jobs.all().forEach(note);
  jobs.watch((key) => {
    const [job, known] = [jobs.find(key), users.get(key)];
    if (job) note(job);
    else if (known && users.delete(key))
      remove(
        known.names.filter((name) => !store.isResent(name)),
        [...users.values()],
      );
  });
  const alarms = new Alarms(clock);
  const sweep = (): void => {
    remove(
      store.receivedBy(clock.now() - keepFor),
      [...users.values()].filter((job) => !job.hasEnded),
    );
    alarms.set("sweep", clock.now() + Math.min(keepFor, MINUTE), sweep);
  };
  sweep();
  return () => alarms.close();
}
