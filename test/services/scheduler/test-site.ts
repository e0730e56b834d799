import { onTestFinished } from "vitest";
import { Delegations } from "../../../services/delegation/delegations.js";
import type { Node } from "../../../services/planning/resources.js";
import { guardedPolicy } from "../../../services/scheduler/guarded-policy.js";
import type { SiteSettings } from "../../../services/scheduler/ledger.js";
import { parseMauiConfig } from "../../../services/scheduler/maui/parse.js";
import { iterate } from "../../../services/scheduler/policy/iteration.js";
import { modulePolicy } from "../../../services/scheduler/policy/module-policy.js";
import { PRESETS } from "../../../services/scheduler/policy/presets.js";
import { DEFAULT_TARIFF } from "../../../services/scheduler/policy/pricing.js";
import { Rules } from "../../../services/scheduler/policy/rules.js";
import type { PolicySettings } from "../../../services/scheduler/policy/settings.js";
import { openSite } from "../../../services/scheduler/site.js";
import type { JobDescription } from "../../../wsdl/model/job-description.js";
import type { PolicyFunction } from "../../../wsdl/model/policy-module.js";
import type { NodeState } from "../../../wsdl/model/node.js";
import { refusalIn } from "../../../wsdl/model/reservation-rules.js";
import type { ReservationCommand, ReservationTerms } from "../../../wsdl/model/reservation.js";
import { formatDuration, parseDuration } from "../../../wsdl/text/duration.js";
import { FakeClock, FakeExecutor, FakeStager, MemoryStore, recordingLog, userNamed } from "../../support/fakes.js";

export const NOON = Date.parse("2030-01-31T12:00:00Z");
/** Times are written as the time since noon. */
export const at = (offset: string) => NOON + parseDuration(offset);
export const sinceNoon = (time: number | undefined) => (time === undefined ? undefined : formatDuration(time - NOON));
export const [user1, user2, admin] = [userNamed("user1"), userNamed("user2"), userNamed("admin")];

export interface Shape {
  name?: string;
  nodes: number | Partial<Node>[];
  processors?: number;
  pools?: Record<string, number>;
  killGrace?: string;
  forkProcesses?: number;
  /** The text of a maui.cfg, or settings. Textbook EASY by default. */
  policy?: string | PolicySettings;
  module?: PolicyFunction;
  reservationLimits?: Partial<SiteSettings["reservationLimits"]>;
  offer?: Partial<SiteSettings["offer"]>;
}

/** The real site, with a fake clock, store and executor. Jobs and reservations go by the names that a test gives them. */
export async function siteWith(shape: Shape, clock = new FakeClock(NOON)) {
  const [store, executor, log] = [new MemoryStore(), new FakeExecutor(), recordingLog()];
  const [stager, proxies] = [new FakeStager(), await Delegations.open(store, clock)];
  const regime = ({ policy = PRESETS.easy, module }: Partial<Shape>) => ({
    rules: new Rules(typeof policy === "string" ? parseMauiConfig(policy).settings : policy),
    policy: module ? guardedPolicy(modulePolicy(module), clock, log) : iterate,
  });
  const open = (asked: Shape) => {
    const { nodes, processors = 1, pools = {}, killGrace = "0s" } = asked;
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
      name: shape.name ?? "site1",
      cluster,
      forkProcesses: asked.forkProcesses,
      defaultWallTime: parseDuration("1h"),
      killGrace: parseDuration(killGrace),
      reservationLimits: { maxDuration: parseDuration("7d"), ...asked.reservationLimits },
      offer: { tariff: DEFAULT_TARIFF, speed: 1, timeToLive: parseDuration("1m"), attributes: {}, ...asked.offer },
    };
    return openSite({ settings, regime: regime(asked), store, executor, stager, proxies, clock, log });
  };
  const keys = new Map<string, string>();
  const key = (name: string) => keys.get(name)!;
  const settle = () => clock.advanceTo(clock.now());

  const site = {
    backend: await open(shape),
    clock,
    store,
    executor,
    stager,
    proxies,
    log,
    key,
    keys,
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
      user = more.administrative ? admin : user1,
    ) {
      const terms = { nodeCount, start: from ? at(from) : undefined, end: to ? at(to) : undefined, ...more };
      keys.set(name, (await site.backend.reservations.create(user, terms)).key);
      await site.command(name, { kind: "reserve" });
      return site.reservation(name).id!;
    },
    async command(name: string, command: ReservationCommand) {
      const refusal = refusalIn(await site.backend.reservations.perform(key(name), command));
      await settle();
      if (refusal) throw refusal;
    },
    async mark(state: NodeState, ...names: string[]) {
      await site.backend.nodes!.setState({ names, state });
      await settle();
    },
    async adopt(policy: string) {
      await site.backend.adopt(regime({ policy }));
      await settle();
    },
    async exit(name: string, exitCode = 0, endedAt?: string, cpuTime?: number) {
      site.run(name).end({ kind: "exited", exitCode, endedAt: endedAt ? at(endedAt) : undefined, cpuTime });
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
