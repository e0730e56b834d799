import { Refusal } from "../../../wsdl/model/errors.js";
import { refusalIn } from "../../../wsdl/model/reservation-rules.js";
import { holdsResources, type ReservationCommand } from "../../../wsdl/model/reservation.js";
import type { Instant } from "../../../wsdl/model/time.js";
import { excerpt } from "../../../wsdl/text/phrases.js";
import type { ReservationView } from "../../../wsdl/torque/schedule-views.js";
import type { Fence } from "../../scheduler/policy/fences.js";
import { isBooked, type BookedReservation } from "../../scheduler/records.js";
import { lostNodes } from "../../scheduler/lost-nodes.js";
import { accessListOf } from "../../scheduler/snapshots.js";
import { mayChange, maySee, type Context, type Handlers } from "../context.js";

export const RESERVATION_OPERATIONS: Handlers<
  "reserve" | "modifyReservation" | "cancelReservation" | "listReservations"
> = {
  async reserve(terms, context) {
    const { site, settings, quotas, caller } = context;
    const { key } = await quotas.reservations(caller.subject, 1, () =>
      site.reservations.create(caller, terms, settings.keepCompleted),
    );
    return perform(key, { kind: "reserve" }, context).catch(async (error: unknown) => {
      await site.reservations.destroy(key);
      throw error;
    });
  },

  modifyReservation: ({ id, ...changes }, context) =>
    perform(own(id, context).key, { kind: "modify", changes }, context),
  cancelReservation: ({ id }, context) => perform(own(id, context).key, { kind: "cancel" }, context),

  listReservations({ id }, context) {
    const { ledger, clock } = context.site.parts;
    const now = clock.now();
    const standing = ledger.standingFences.flatMap((fence) => standingView(fence, context, now) ?? []);
    if (id === undefined) return [...ledger.liveReservations(now).map((it) => viewOf(it, context)), ...standing];
    return [standing.find((it) => it.id === id) ?? viewOf(named(id, context), context)];
  },
};

async function perform(key: string, command: ReservationCommand, context: Context): Promise<ReservationView> {
  const { reservations, parts } = context.site;
  const refusal = refusalIn(await reservations.perform(key, command));
  const reservation = parts.ledger.reservations.get(key);
  context.audit({ key, id: reservation?.id });
  if (!refusal && isBooked(reservation)) return viewOf(reservation, context);
  throw refusal ?? new Refusal("unknown", "the reservation is gone");
}

function named(id: string, { site }: Context): BookedReservation {
  const { ledger } = site.parts;
  const reservation = ledger.reservationNamed(id);
  if (reservation) return reservation;
  if (ledger.standingFences.some(({ name }) => name === id)) {
    throw new Refusal("invalid", `${id} is a standing reservation; change it in maui.cfg`);
  }
  throw new Refusal("unknown", `${ledger.settings.name} has no reservation ${excerpt(id)}`);
}

function own(id: string, context: Context): BookedReservation {
  const reservation = named(id, context);
  // An administrator who shares an account with others is no reason for those to be one.
  if (reservation.terms.administrative ? context.caller.isAdministrator : mayChange(context, reservation))
    return reservation;
  throw new Refusal("forbidden", `reservation ${reservation.id} belongs to another user`);
}

/** When nodes are taken is everyone's business; by whom is not. */
function viewOf(reservation: BookedReservation, context: Context): ReservationView {
  const { ledger, clock } = context.site.parts;
  const { id, terms, booking, account } = reservation;
  const state = ledger.stateOf(reservation, clock.now());
  const isShown = maySee(context, reservation);
  return {
    id,
    name: terms.name,
    kind: terms.administrative ? "administrative" : "advance",
    state,
    degraded: holdsResources(state) && lostNodes(ledger, reservation).length > 0,
    user: isShown ? account : undefined,
    ...{
      start: booking.start,
      end: booking.end,
      shares: booking.shares.map(({ node, processors }) => ({ node, processors })),
    },
    access: isShown ? accessListOf(reservation) : {},
  };
}

function standingView(fence: Fence, { site }: Context, now: Instant): ReservationView | undefined {
  const occurrence = fence.occurrenceAfter(now);
  const nodes = site.parts.ledger.settings.cluster.nodes.filter(({ name }) => fence.nodes.has(name));
  const { user, group, account, class: queues, qos } = fence.access;
  return (
    occurrence && {
      id: fence.name,
      kind: "standing",
      state: occurrence.start <= now ? "Active" : "Reserved",
      degraded: false,
      ...(occurrence.end !== Infinity && { start: occurrence.start, end: occurrence.end }),
      shares: nodes.map(({ name, processors }) => ({ node: name, processors })),
      access: { user, group, account, class: queues, qos },
    }
  );
}
