import type { RemoteReservation } from "../../../clients/library/remote-reservation.js";
import { asRefusal, ignoreUnknown, Refusal } from "../../../wsdl/model/errors.js";
import { refusalIn } from "../../../wsdl/model/reservation-rules.js";
import { holdsResources, type ReservationChanges, type ReservationCommand } from "../../../wsdl/model/reservation.js";
import { nodesOf } from "../../planning/resources.js";
import { HOLD_TIME } from "../jobs/orders.js";
import type { DispatcherParts } from "../parts.js";
import type { Allocation } from "../planner/demand.js";
import type { GridReservation, Placement, ReservationPart, ReservationProgress } from "../records.js";
import { attributed } from "../sites/survey.js";
import { combined, progressOf, renamedIn } from "./progress.js";

interface Replies {
  readonly parts: readonly ReservationPart[];
  readonly refusal?: Refusal;
}

/** A reservation over several sites: it stands at all of them, or at none. */
export class SplitPlacement {
  constructor(private readonly parts: DispatcherParts) {}

  async place(reservation: GridReservation, { start, end, portions }: Allocation): Promise<void> {
    const { owner, terms } = reservation;
    const { commitTimeout = HOLD_TIME } = terms;
    const exact = {
      ...terms,
      start,
      end,
      commitTimeout,
      duration: undefined,
      latestStart: undefined,
      coallocate: undefined,
    };
    const created = await Promise.allSettled(
      portions.map(async (portion) => {
        const own = { ...exact, hosts: nodesOf(portion), nodeCount: portion.shares.length };
        return {
          site: portion.site,
          key: (await this.parts.sites.agent(portion.site).actFor(owner, (grid) => grid.createReservation(own))).key,
        };
      }),
    );
    const parts = created.flatMap((it) => (it.status === "fulfilled" ? it.value : []));
    const failed = created.find((it) => it.status === "rejected");
    await this.save(reservation, "holding", parts);

    const held = failed
      ? { parts, refusal: asRefusal(failed.reason) }
      : await this.sendAll(reservation, parts, { kind: "reserve" });
    if (held.refusal) {
      await this.abandon(reservation, undefined);
      throw held.refusal;
    }
    // With a time-out of its owner's, the decision is theirs.
    if (terms.commitTimeout === undefined) await this.commit(reservation, held.parts, undefined);
    else await this.save(reservation, "committed", held.parts);
  }

  async carryOut(reservation: GridReservation, command: ReservationCommand): Promise<void> {
    const { parts = [] } = reservation.split ?? {};
    const { progress } = reservation;
    if (progress && !holdsResources(progress.state) && command.kind !== "cancel" && command.kind !== "getStatus") {
      throw new Refusal("invalid", `reservation ${progress.id ?? ""} is ${progress.state}`);
    }
    if (command.kind === "commit")
      return progress?.state === "Held" ? this.commit(reservation, parts, "Cancelled") : undefined;
    if (command.kind === "cancel")
      return progress && holdsResources(progress.state) ? this.abandon(reservation, "Cancelled") : undefined;
    if (command.kind === "modify") return this.moveEnd(reservation, parts, command.changes);
    const { parts: after, refusal } = await this.sendAll(reservation, parts, command);
    if (after.length > 0) await this.save(reservation, "committed", after);
    if (refusal) throw refusal;
  }

  /** Finishes what a crash has interrupted, follows the sites, and removes what was given up. */
  async step(reservation: GridReservation): Promise<void> {
    const { split, destroyed } = reservation;
    if (split?.phase === "holding" || (destroyed && split?.parts.length))
      await this.abandon(reservation, destroyed && "Cancelled");
    else if (split?.phase === "decided") await this.commit(reservation, split.parts, "Cancelled");
    else if (split?.parts.length) await this.mirror(reservation, split.parts);
    await this.tidy(reservation);
  }

  private async mirror(reservation: GridReservation, before: readonly ReservationPart[]): Promise<void> {
    const statuses = await Promise.all(
      before.map((part) => this.atSite(reservation, part, (remote) => remote.status()).catch(ignoreUnknown)),
    );
    const broken = statuses
      .map((it) => it?.state ?? "Cancelled")
      .find((state) => state === "Cancelled" || state === "Expired");
    if (broken) return this.abandon(reservation, broken);
    const parts = before.map((part, index) => ({ ...part, progress: statuses[index] && progressOf(statuses[index]) }));

    // A change of the end has reached only some sites. It is taken back, except at one that has refused that already.
    const end = reservation.progress?.end;
    const isUneven = new Set(statuses.map((it) => it?.end)).size > 1;
    const astray = parts.filter(({ progress }, index) => {
      return isUneven && progress?.end !== end && !statuses[index]?.result?.refusal;
    });
    const back = await this.sendAll(reservation, astray, { kind: "modify", changes: { end } });
    if (back.refusal?.kind === "unavailable") throw back.refusal;
    const mended = parts.map((part) => back.parts.find(({ key }) => key === part.key) ?? part);
    return this.save(reservation, "committed", mended);
  }

  private async commit(
    reservation: GridReservation,
    held: readonly ReservationPart[],
    stateIfRefused: "Cancelled" | undefined,
  ): Promise<void> {
    await this.save(reservation, "decided", held);
    const { parts, refusal } = await this.sendAll(reservation, held, { kind: "commit" });
    if (!refusal) return this.save(reservation, "committed", parts);
    await this.abandon(reservation, stateIfRefused);
    throw refusal;
  }

  /** Only a change that can be taken back is safe over several sites, and a site has no need to refuse an end that it had. */
  private async moveEnd(
    reservation: GridReservation,
    before: readonly ReservationPart[],
    { start, end, nodeCount }: ReservationChanges,
  ): Promise<void> {
    const { progress } = reservation;
    if ((start ?? progress?.start) !== progress?.start || (nodeCount ?? progress?.nodeCount) !== progress?.nodeCount) {
      throw new Refusal(
        "unsupported",
        "of a reservation over several sites only the end can change; cancel it, and make another",
      );
    }
    const moved = await this.sendAll(reservation, before, { kind: "modify", changes: { end } });
    const { parts } = moved.refusal
      ? await this.sendAll(reservation, moved.parts, { kind: "modify", changes: { end: progress?.end } })
      : moved;
    await this.save(reservation, "committed", parts);
    if (moved.refusal) throw moved.refusal;
  }

  private async sendAll(
    reservation: GridReservation,
    before: readonly ReservationPart[],
    command: ReservationCommand,
  ): Promise<Replies> {
    const refusals: Refusal[] = [];
    const parts = await Promise.all(
      before.map(async (part) => {
        const status = await this.atSite(reservation, part, (remote) => remote.perform(command)).catch(asRefusal);
        const said = status instanceof Refusal ? status : refusalIn(status.result);
        const refusal = said && renamedIn(said, part.progress?.id, reservation.progress?.id);
        if (refusal) refusals.push(new Refusal(refusal.kind, attributed({ site: { name: part.site }, refusal })));
        return status instanceof Refusal ? part : { ...part, progress: progressOf(status) };
      }),
    );
    return { parts, refusal: refusals[0] };
  }

  /** Without a state it is as if nothing had been booked. Where a site answers, its nodes are free when this resolves. */
  private async abandon(reservation: GridReservation, state: ReservationProgress["state"] | undefined): Promise<void> {
    await this.parts.reservations.update(reservation.key, (current) => ({
      ...current,
      split: state && { phase: "committed", parts: [] },
      progress: state && current.progress && { ...current.progress, state, commitBy: undefined },
      leftovers: [...(current.leftovers ?? []), ...(current.split?.parts ?? [])],
    }));
    await this.tidy(reservation).catch(() => undefined);
  }

  private async tidy(reservation: GridReservation): Promise<void> {
    const { reservations, sites } = this.parts;
    const removals = (reservations.get(reservation.key)?.leftovers ?? []).map(async (part) => {
      if (sites.find(part.site))
        await this.atSite(reservation, part, (remote) => remote.destroy()).catch(ignoreUnknown);
      await reservations.update(reservation.key, (current) => ({
        ...current,
        leftovers: current.leftovers?.filter(({ key }) => key !== part.key),
      }));
    });
    await Promise.allSettled(removals);
    await Promise.all(removals);
  }

  private async atSite<T>(
    { owner }: GridReservation,
    { site, key }: ReservationPart,
    action: (remote: RemoteReservation) => Promise<T>,
  ): Promise<T> {
    return this.parts.sites.holder(site).actFor(owner, (grid) => action(grid.reservation(key)));
  }

  private save(
    { key, number }: GridReservation,
    phase: Placement["phase"],
    parts: readonly ReservationPart[],
  ): Promise<void> {
    const id = `R${number}.${this.parts.settings.name}`;
    return this.parts.reservations.update(key, (current) => ({
      ...current,
      split: { phase, parts },
      progress: phase === "committed" ? combined(id, parts) : current.progress,
    }));
  }
}
