import { expect, onTestFinished } from "vitest";
import { Delegations } from "../../../services/delegation/delegations.js";
import { openDispatcher } from "../../../services/dispatcher/dispatcher.js";
import type { DispatcherSettings, PlainSite } from "../../../services/dispatcher/settings.js";
import type { JobDescription } from "../../../wsdl/model/job-description.js";
import { refusalIn } from "../../../wsdl/model/reservation-rules.js";
import { holdsResources, type ReservationCommand, type ReservationTerms } from "../../../wsdl/model/reservation.js";
import { parseDuration } from "../../../wsdl/text/duration.js";
import { FakeClock, MemoryStore, recordingLog } from "../../support/fakes.js";
import { at, NOON, sinceNoon, siteWith, user1, type Shape } from "../scheduler/test-site.js";
import { FakeNetwork } from "./fake-network.js";

type SiteShape = Shape & { plain?: Partial<PlainSite>; unlisted?: boolean };

/** The real dispatcher and real sites, with a fake clock, network, stores and executors. Delivery takes 2 s. */
export async function gridWith(shapes: SiteShape[], own: Partial<DispatcherSettings> = {}) {
  const [clock, store, log] = [new FakeClock(NOON), new MemoryStore(), recordingLog()];
  const network = new FakeNetwork(clock);
  const sites = await Promise.all(
    shapes.map((shape, index) => siteWith({ ...shape, name: `site${index + 1}` }, clock)),
  );
  await Promise.all(sites.map((site, index) => network.attach(`site${index + 1}`, site.backend)));
  const plainTerms = {
    processors: 2,
    users: ["/O=gridslot"],
    factory: "PBS",
    attributes: {},
    speed: 1,
    trialTimeout: 60_000,
  };
  const listed = shapes.flatMap(({ plain, unlisted }, index) =>
    unlisted
      ? []
      : { name: `site${index + 1}`, url: `https://site${index + 1}`, plain: plain && { ...plainTerms, ...plain } },
  );
  const settings = {
    name: "grid",
    sites: listed,
    deliveryTime: 2000,
    lostAfter: 600_000,
    maxReplans: 2,
    requireBudget: false,
    ...own,
  };
  const uploads = { read: () => expect.unreachable("these tests upload nothing") };
  const proxies = await Delegations.open(store, clock);
  const open = () => openDispatcher({ settings, transport: network.transport, proxies, uploads, store, clock, log });
  const keys = new Map<string, string>();
  const pass = (time = "300ms") => clock.advanceTo(clock.now() + parseDuration(time));
  const runsAt = (index: number, name: string) =>
    [...sites[index]!.executor.runs.values()].filter(({ launch }) => launch.arguments[0] === name);

  const grid = {
    dispatcher: await open(),
    ...{ sites, listed, network, clock, store, pass },
    goTo: (offset: string) => clock.advanceTo(at(offset)),
    key: (name: string) => keys.get(name)!,
    job: (name: string) => grid.dispatcher.jobs.find(grid.key(name))!,
    reservation: (name: string) => grid.dispatcher.reservations.find(grid.key(name))!,
    /** Every launch of the job, in the order of the sites. */
    runs: (name: string) => sites.flatMap((_, index) => runsAt(index, name)),

    async submit(name: string, count: number, wallTime?: string, more: JobDescription = {}, user = user1) {
      const description = {
        executable: "work",
        arguments: [name],
        count,
        wallTime: wallTime ? parseDuration(wallTime) : undefined,
        ...more,
      };
      keys.set(name, (await grid.dispatcher.jobs.submit(user, { description })).key);
      await pass();
    },
    async exit(name: string, exitCode = 0) {
      for (const run of grid.runs(name)) run.end({ kind: "exited", exitCode });
      await pass();
    },
    /** Ends the trial runs at plain sites, and gives the dispatcher time to look. */
    async endTrials(exitCode = 0) {
      for (const run of sites.flatMap(({ executor }) => [...executor.runs.values()]))
        if (run.launch.executable === "/bin/true") run.end({ kind: "exited", exitCode });
      await pass("10s");
    },
    async reserve(name: string, terms: ReservationTerms) {
      keys.set(name, (await grid.dispatcher.reservations.create(user1, terms)).key);
      await grid.command(name, { kind: "reserve" });
      return grid.reservation(name).id!;
    },
    async command(name: string, command: ReservationCommand) {
      const refusal = refusalIn(await grid.dispatcher.reservations.perform(grid.key(name), command));
      await pass();
      if (refusal) throw refusal;
    },
    /** Such as `Pending 1h site1`: the dispatcher's state, the planned start to the minute, and the sites. */
    plan(name: string) {
      const { state, start, parts } = grid.job(name).plan!;
      const minute = start === undefined ? undefined : sinceNoon(Math.floor(start / 60_000) * 60_000);
      return [state, minute, ...parts.map(({ site }) => site)].filter(Boolean).join(" ");
    },
    /** What holds resources, or may yet, at each site. */
    booked: () =>
      sites.map(
        ({ backend }) =>
          backend.reservations.all().filter(({ state }) => holdsResources(state)).length +
          backend.jobs.all().filter(({ endedAt }) => endedAt === undefined).length,
      ),
    async stop(index: number) {
      network.detach(`site${index + 1}`);
      await sites[index]!.backend.close();
    },
    async start(index: number) {
      await sites[index]!.restart(async () => {});
      await network.attach(`site${index + 1}`, sites[index]!.backend);
      await pass("1s");
    },
    async restart(whileDown: () => Promise<unknown> = async () => {}) {
      await grid.dispatcher.close();
      await whileDown();
      grid.dispatcher = await open();
      await pass();
    },
  };
  onTestFinished(async () => {
    await grid.dispatcher.close();
    const errors = [log, ...sites.map((site) => site.log)].flatMap(({ lines }) =>
      lines.filter(({ level }) => level === "error"),
    );
    expect(errors.filter(({ error }) => !String(error).includes("the disk is full"))).toEqual([]);
  });
  await pass();
  return grid;
}
