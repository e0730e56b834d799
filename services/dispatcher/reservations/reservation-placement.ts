import type { RemoteReservation } from "../../../clients/library/remote-reservation.js";
import { ignoreUnknown, mayPass, Refusal } from "../../../wsdl/model/errors.js";
import { changedTerms, nothingBooked, refusalIn, startWindow } from "../../../wsdl/model/reservation-rules.js";
import { holdsResources, type ReservationCommand, type ReservationTerms } from "../../../wsdl/model/reservation.js";
import type { Instant } from "../../../wsdl/model/time.js";
import { formatInstant } from "../../../wsdl/text/instant.js";
import { SerialQueue } from "../../runtime/serial-queue.js";
import type { DispatcherParts } from "../parts.js";
import type { GridReservation } from "../records.js";
import type { SiteLink } from "../sites/site-link.js";
import { attributed, jointRefusal, surveyStarts, type Objection, type Survey } from "../sites/survey.js";
import { progressOf } from "./progress.js";
import { SplitPlacement } from "./split-placement.js";
import { lackOverAll, splitOf } from "./split-plan.js";

type PlacedReservation = GridReservation & Required<Pick<GridReservation, "placement">>;

const isPlaced = (reservation: GridReservation): reservation is PlacedReservation => !!reservation.placement;

/** Books a reservation at the best site, or over several, and from then on stands in for it there. */
export class ReservationPlacement {
  /** From asking to booking, one at a time: otherwise a burst would all choose the same hole. */
  private readonly turns = new SerialQueue();
  private readonly split: SplitPlacement;

  constructor(private readonly parts: DispatcherParts) {
    this.split = new SplitPlacement(parts);
  }

  /** Refuses terms that the sites could never meet. */
  async admit(owner: string, terms: ReservationTerms): Promise<void> {
    if (await splitOf(owner, terms, this.parts)) return;
    const { offers, objections } = await this.survey(owner, terms);
    const refusal = offers.length === 0 && (await this.refusalOf(owner, terms, objections));
    if (refusal && !mayPass(refusal)) throw refusal;
  }

  /** Throws the Refusal if the command is turned down. */
  async carryOut(reservation: GridReservation, command: ReservationCommand): Promise<void> {
    if (reservation.split) return this.split.carryOut(reservation, command);
    if (isPlaced(reservation)) return this.forward(reservation, command);
    if (command.kind === "cancel") return this.save(reservation, { cancelled: true });
    if (reservation.cancelled) throw new Refusal("invalid", "the reservation was cancelled");
    if (command.kind === "reserve") return this.turns.run(() => this.place(reservation));
    if (command.kind !== "modify") throw nothingBooked();
    const terms = changedTerms(reservation.terms, command.changes);
    await this.admit(reservation.owner, terms);
    return this.save(reservation, { terms });
  }

  /** Mirrors the site's reservation, or removes it if ours is destroyed. */
  async step(key: string): Promise<"again" | "rest"> {
    const reservation = this.parts.reservations.get(key);
    if (reservation) await this.split.step(reservation);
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
    const { owner, terms } = reservation;
    const together = await splitOf(owner, terms, this.parts);
    if (together && together.start <= startWindow(terms, this.parts.clock.now()).latest)
      return this.split.place(reservation, together);
    if (together) {
      const message = `there is no room, even over several sites; the earliest start is ${formatInstant(together.start)}`;
      throw new Refusal("busy", message, { earliestStart: together.start });
    }

    const { offers, objections } = await this.survey(owner, terms);
    let best: Objection | undefined;
    for (const offer of offers) {
      // The next site is worth trying only if the last was taken between its estimate and our request.
      if (best && (best.refusal.earliestStart ?? Infinity) <= offer.answer) break;
      const refusal = await this.bookAt(offer.site, reservation);
      if (!refusal) return;
      const isBetter = (refusal.earliestStart ?? Infinity) < (best?.refusal.earliestStart ?? Infinity);
      if (!best || isBetter) best = { site: offer.site, refusal };
    }
    if (!best) throw await this.refusalOf(owner, terms, objections);
    throw new Refusal(best.refusal.kind, attributed(best), { earliestStart: best.refusal.earliestStart });
  }

  /** Each site speaks only of itself, which says little where they could share the reservation. */
  private async refusalOf(owner: string, terms: ReservationTerms, objections: readonly Objection[]): Promise<Refusal> {
    const refusal = jointRefusal(objections);
    const lack = refusal.kind === "impossible" && (await lackOverAll(owner, terms, this.parts));
    return lack ? new Refusal("impossible", `${lack}; ${refusal.message}`) : refusal;
  }

  /** Gives the site's refusal. It throws if the outcome is not known, since no other site may be tried then. */
  private async bookAt(site: SiteLink, reservation: GridReservation): Promise<Refusal | undefined> {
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
    await this.atSite(reservation, (remote) => remote.destroy()).catch(ignoreUnknown);
    await this.save(reservation, { placement: undefined, progress: undefined });
  }

  private survey(owner: string, reservation: ReservationTerms): Promise<Survey<SiteLink, Instant>> {
    return surveyStarts(this.parts.sites.agents, this.parts.clock, owner, { reservation });
  }

  private async atSite<T>(
    { placement, owner }: PlacedReservation,
    action: (remote: RemoteReservation) => Promise<T>,
  ): Promise<T> {
    return this.parts.sites.holder(placement.site).actFor(owner, (grid) => action(grid.reservation(placement.key)));
  }

  private save({ key }: GridReservation, changes: Partial<GridReservation>): Promise<void> {
    return this.parts.reservations.update(key, (current) => ({ ...current, ...changes }));
  }
}
