import { onTestFinished } from "vitest";
import type { Node } from "../../../services/planning/resources.js";
import { openSite } from "../../../services/scheduler/site.js";
import type { JobDescription } from "../../../wsdl/model/job-description.js";
import { refusalIn } from "../../../wsdl/model/reservation-rules.js";
import type { ReservationCommand, ReservationTerms } from "../../../wsdl/model/reservation.js";
import { formatDuration, parseDuration } from "../../../wsdl/text/duration.js";
import { FakeClock, FakeExecutor, MemoryStore, recordingLog, userNamed } from "../../support/fakes.js";

export const NOON = Date.parse("2030-01-31T12:00:00Z");
/** Times are written as the time since noon. */
export const at = (offset: string) => NOON + parseDuration(offset);
export const sinceNoon = (time: number | undefined) => (time === undefined ? undefined : formatDuration(time - NOON));
export const [user1, user2] = [userNamed("user1"), userNamed("user2")];

interface Shape {
  nodes: number | Partial<Node>[];
  processors?: number;
  pools?: Record<string, number>;
  killGrace?: string;
}

/** The real site, with a fake clock, store and executor. Jobs and reservations go by the names that a test gives them. */
export async function siteWith(shape: Shape) {
  const [clock, store, executor, log] = [new FakeClock(NOON), new MemoryStore(), new FakeExecutor(), recordingLog()];
  const open = ({ nodes, processors = 1, pools = {}, killGrace = "0s" }: Shape) => {
    const given = typeof nodes === "number" ? Array.from({ length: nodes }, () => ({})) : nodes;
    const node = (own: Partial<Node>, index: number) => ({
      name: `n${index + 1}`,
      processors,
      memory: 1000,
      properties: [],
      ...own,
    });
    const cluster = { nodes: given.map(node), pools };
    const settings = {
      name: "site1",
      cluster,
      defaultWallTime: parseDuration("1h"),
      killGrace: parseDuration(killGrace),
    };
    return openSite({ settings, store, executor, clock, log });
  };
  const keys = new Map<string, string>();
  const key = (name: string) => keys.get(name)!;
  const settle = () => clock.advanceTo(clock.now());

  const site = {
    backend: await open(shape),
    store,
    log,
    key,
    goTo: (offset: string) => clock.advanceTo(at(offset)),
    job: (name: string) => site.backend.jobs.find(key(name))!,
    reservation: (name: string) => site.backend.reservations.find(key(name))!,
    run: (name: string) => executor.runs.get(key(name))!,

    async submit(name: string, count: number, wallTime?: string, more: JobDescription = {}, user = user1) {
      const description = {
        executable: "work",
        count,
        wallTime: wallTime ? parseDuration(wallTime) : undefined,
        ...more,
      };
      keys.set(name, (await site.backend.jobs.submit(user, { description, submissionId: name })).key);
      await settle();
    },
    /** Gives the id. A refusal is thrown. */
    async reserve(
      name: string,
      nodeCount: number | undefined,
      from?: string,
      to?: string,
      more: ReservationTerms = {},
    ) {
      const terms = { nodeCount, start: from ? at(from) : undefined, end: to ? at(to) : undefined, ...more };
      keys.set(name, (await site.backend.reservations.create(user1, terms)).key);
      await site.command(name, { kind: "reserve" });
      return site.reservation(name).id!;
    },
    async command(name: string, command: ReservationCommand) {
      const refusal = refusalIn(await site.backend.reservations.perform(key(name), command));
      await settle();
      if (refusal) throw refusal;
    },
    async exit(name: string, exitCode = 0, endedAt?: string) {
      site.run(name).end({ kind: "exited", exitCode, endedAt: endedAt ? at(endedAt) : undefined });
      await settle();
    },
    async restart(whileDown: () => Promise<unknown>, changes: Partial<Shape> = {}) {
      await site.backend.close();
      await whileDown();
      site.backend = await open({ ...shape, ...changes });
      await settle();
    },
    /** When each job started, or is expected to. */
    starts: () =>
      Object.fromEntries(
        site.backend.jobs.all().map((job) => [job.submissionId, sinceNoon(job.startedAt ?? job.expectedStart)]),
      ),
    settle,
  };
  onTestFinished(() => site.backend.close());
  return site;
}
