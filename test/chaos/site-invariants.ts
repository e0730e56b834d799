import type { Booking } from "../../services/planning/resources.js";
import type { Ledger } from "../../services/scheduler/ledger.js";
import type { JobRecord, ReservationRecord, StartedJob } from "../../services/scheduler/records.js";
import { SECOND } from "../../wsdl/model/time.js";
import { KILL_GRACE, PROCESSORS, type SiteMember } from "./grid.js";
import type { World } from "./world.js";

const ONCE = "no double booking";
const HOLDS = "no hold outlives its time-out";
/** A commit that came in time may reach the disk this much later. */
const SLOWEST_WRITE = 3.1 * SECOND;

const bookingOf = ({ run: { booking }, stopping }: StartedJob) => ({
  ...booking,
  end: Math.min(booking.end, (stopping?.at ?? Infinity) + KILL_GRACE),
});

/** Watches one site's bookings, holds and processes. */
export class SiteInvariants {
  private checked: [Ledger, number] | undefined;
  private readonly holds = new Map<string, number>();
  private readonly processes = new Map<string, Booking>();

  constructor(
    private readonly world: World,
    private readonly site: SiteMember,
  ) {}

  afterEvent() {
    const ledger = this.site.service?.parts.ledger;
    if (!ledger) return;
    const now = this.world.now();
    if (this.site.wasCalmFor(2 * SECOND))
      for (const { id, state, commitBy = 0 } of ledger.bookedReservations())
        this.world.require(state !== "Held" || now < commitBy + SECOND, HOLDS, () => `${id} is still held`);
    if (this.checked?.[0] === ledger && this.checked[1] === ledger.version) return;
    this.checked = [ledger, ledger.version];

    // A hold for an earlier start may overlap the part that it is to replace, so each is counted without the other.
    const live = ledger.liveReservations(now).map((it) => ({ ...it, job: it.part && ledger.jobsOf(it)[0] }));
    const replacing = live.filter(({ part, job }) => part && (!job || (job.part?.replaces && !job.part.committed)));
    const replaced = live.filter(({ part }) => replacing.some(({ job }) => part && job?.part?.replaces === part.id));
    const running = ledger.runningJobs().filter(({ run }) => !run.inReservation);
    for (const left of [replacing, [...replaced, ...replacing.filter(({ job }) => !job)]]) {
      const isLeft = (job: JobRecord) => left.some(({ key }) => key === job.reservationKey);
      const jobs = running.filter((job) => !isLeft(job)).map((job) => ({ id: job.id, booking: bookingOf(job) }));
      this.requireRoom([...live.filter((it) => !left.includes(it)), ...jobs]);
    }
  }

  afterWrite({ key, id, state, commitBy, part }: ReservationRecord) {
    const [due, now] = [this.holds.get(key), this.world.now()];
    if (state === "Held") this.holds.set(key, due ?? commitBy ?? now);
    if (state !== "Reserved" || part || !this.holds.delete(key)) return;
    this.world.require(now <= due! + SLOWEST_WRITE, HOLDS, () => `${id} is committed ${now - due!} ms late`);
  }

  /** What really runs must fit too, whatever the site believes. */
  afterStart(job: JobRecord) {
    this.processes.set(job.key, { ...job.run!.booking, start: 0, end: Infinity });
    const alive = this.site.machine.runs.filter(({ endedAt }) => endedAt === undefined);
    this.requireRoom(alive.map(({ name, launch }) => ({ id: name, booking: this.processes.get(launch.key)! })));
  }

  private requireRoom(claims: readonly { id: string; booking: Booking }[]) {
    for (const { booking: own } of claims) {
      const time = Math.max(own.start, this.world.now());
      const then = claims.filter(({ booking }) => booking.start <= time && time < booking.end);
      for (const { node } of own.shares) {
        const shares = then.flatMap(({ booking }) => booking.shares.filter((share) => share.node === node));
        const taken = shares.reduce((sum, { processors }) => sum + processors, 0);
        const who = () => then.map(({ id }) => id).join(", ");
        this.world.require(taken <= PROCESSORS, ONCE, () => `${this.site.name}:${node} is overfull with ${who()}`);
      }
    }
  }
}
