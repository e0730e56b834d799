import type { RemoteReservation } from "../../clients/library/remote-reservation.js";
import { Refusal } from "../../wsdl/model/errors.js";
import { changedTerms, nothingBooked, refusalIn } from "../../wsdl/model/reservation-rules.js";
import { holdsResources, type ReservationCommand, type ReservationStatus } from "../../wsdl/model/reservation.js";
import type { DispatcherParts } from "./parts.js";
import type { GridReservation, ReservationProgress } from "./records.js";
import { ignoreUnknown } from "./site-link.js";
import { attributed, jointRefusal, refuseHopeless, type Objection, type Offer } from "./sites.js";

type PlacedReservation = GridReservation & Required<Pick<GridReservation, "placement">>;

const isPlaced = (reservation: GridReservation): reservation is PlacedReservation => !!reservation.placement;

/** Books a reservation at the best site, and from then on stands in for it there. */
export class ReservationPlacement {
  constructor(private readonly parts: DispatcherParts) {}

  /** Throws the Refusal if the command is turned down. */
  async carryOut(reservation: GridReservation, command: ReservationCommand): Promise<void> {
    if (isPlaced(reservation)) return this.forward(reservation, command);
    if (command.kind === "cancel") return this.save(reservation, { cancelled: true });
    if (reservation.cancelled) throw new Refusal("invalid", "the reservation was cancelled");
    if (command.kind === "reserve") return this.parts.placements.run(() => this.place(reservation));
    if (command.kind !== "modify") throw nothingBooked();
    const terms = changedTerms(reservation.terms, command.changes);
    refuseHopeless(await this.parts.sites.survey(reservation.owner, { reservation: terms }));
    return this.save(reservation, { terms });
  }

  /** Mirrors the site's reservation, or removes it if ours is destroyed. */
  async step(key: string): Promise<"again" | "rest"> {
    const reservation = this.parts.reservations.get(key);
    if (reservation?.destroyed) {
      if (isPlaced(reservation)) await this.abandon(reservation);
      await this.parts.reservations.remove(key);
    } else if (reservation && isPlaced(reservation)) {
      const { progress, result } = reservation;
      const status = await this.atSite(reservation, (remote) => remote.status()).catch(ignoreUnknown);
      if (status) {
        // A command whose reply was lost has been carried out after all.
        const cameThrough = result?.refusal === "unavailable" && status.state !== (progress?.state ?? "New");
        await this.save(reservation, { progress: progressOf(status), result: cameThrough ? status.result : result });
      } else if (!progress || progress.state === "New") {
        await this.save(reservation, { placement: undefined, progress: undefined });
      } else if (holdsResources(progress.state)) {
        await this.save(reservation, { progress: { ...progress, state: "Cancelled", commitBy: undefined } });
      }
    }
    return "rest";
  }

  private async place(reservation: GridReservation): Promise<void> {
    const { offers, objections } = await this.parts.sites.survey(reservation.owner, { reservation: reservation.terms });
    let best: Objection | undefined;
    for (const offer of offers) {
      // The next site is worth trying only if the last was taken between its estimate and our request.
      if (best && (best.refusal.earliestStart ?? Infinity) <= offer.start) break;
      const refusal = await this.bookAt(offer, reservation);
      if (!refusal) return;
      const isBetter = (refusal.earliestStart ?? Infinity) < (best?.refusal.earliestStart ?? Infinity);
      if (!best || isBetter) best = { site: offer.site, refusal };
    }
    if (!best) throw jointRefusal(objections);
    throw new Refusal(best.refusal.kind, attributed(best), { earliestStart: best.refusal.earliestStart });
  }

  /** Gives the site's refusal. It throws if the outcome is not known, since no other site may be tried then. */
  private async bookAt({ site }: Offer, reservation: GridReservation): Promise<Refusal | undefined> {
    const { key } = await site.actFor(reservation.owner, (grid) => grid.createReservation(reservation.terms));
    const placement = { site: site.name, key };
    await this.save(reservation, { placement });
    return this.send({ ...reservation, placement }, { kind: "reserve" });
  }

  private async forward(reservation: PlacedReservation, command: ReservationCommand): Promise<void> {
    const refusal = await this.send(reservation, command);
    if (refusal) throw refusal;
    if (command.kind === "modify")
      await this.save(reservation, { terms: changedTerms(reservation.terms, command.changes) });
  }

  private async send(reservation: PlacedReservation, command: ReservationCommand): Promise<Refusal | undefined> {
    const status = await this.atSite(reservation, (remote) => remote.perform(command));
    if (status.state === "New") await this.abandon(reservation);
    else await this.save(reservation, { progress: progressOf(status) });
    return refusalIn(status.result);
  }

  private async abandon(reservation: PlacedReservation): Promise<void> {
    await this.atSite(reservation, (remote) => remote.destroy().catch(ignoreUnknown));
    await this.save(reservation, { placement: undefined, progress: undefined });
  }

  private atSite<T>(
    { placement, owner }: PlacedReservation,
    action: (remote: RemoteReservation) => Promise<T>,
  ): Promise<T> {
    return this.parts.sites.named(placement.site).actFor(owner, (grid) => action(grid.reservation(placement.key)));
  }

  private save({ key }: GridReservation, changes: Partial<GridReservation>): Promise<void> {
    return this.parts.reservations.update(key, (current) => ({ ...current, ...changes }));
  }
}

function progressOf(status: ReservationStatus): ReservationProgress {
  const { id, state, account, start, end, nodeCount, nodes, degraded, pools, users, bindings, commitBy } = status;
  return { id, state, account, start, end, nodeCount, nodes, degraded, pools, users, bindings, commitBy };
}
