import { z } from "zod";
import { Refusal } from "../../wsdl/model/errors.js";
import type { Backend, Estimate, EstimateQuestion } from "../../wsdl/model/managers.js";
import type { Offers, Wish } from "../../wsdl/model/portal.js";
import type { ReservationStatus, ReservationTerms } from "../../wsdl/model/reservation.js";
import { LONGEST_DURATION, MINUTE } from "../../wsdl/model/time.js";
import type { User } from "../../wsdl/model/user.js";
import { NAME } from "../../wsdl/text/names.js";
import type { PortalParts } from "./parts.js";

/** An offer is read before it is taken, so the reservation may start this much later than it said. */
const SLACK = MINUTE;
const instant = z.int().min(0).max(8e15);

export const wishSchema = z.strictObject({
  processors: z.int().min(1).max(1e6),
  duration: z.int().min(1).max(LONGEST_DURATION),
  notBefore: instant.optional(),
  maySplit: z.boolean().optional(),
  payment: z.number().min(0).max(999_999_999).optional(),
}) satisfies z.ZodType<Wish>;

export const orderSchema = z.strictObject({
  wish: wishSchema,
  start: instant,
  sites: z.array(z.string().regex(NAME)).min(1),
});

/** The windows in which it could be reserved, and when and for how much it would run if it were queued as a job. */
export async function offersFor(user: User, wish: Wish, { backend, service, clock }: PortalParts): Promise<Offers> {
  const { processors: count, duration: wallTime, notBefore = 0, maySplit, payment } = wish;
  const ask = (question: EstimateQuestion): Promise<Estimate[]> =>
    backend.jobs.estimate(user, question).catch((error: unknown) => {
      if (error instanceof Refusal) return [{ site: service.name, refusal: error.message }];
      throw error;
    });
  const start = notBefore > clock.now() ? notBefore : undefined;
  const times = { start, latestStart: (start ?? clock.now()) + SLACK };
  const [whole, split, toQueue] = await Promise.all([
    ask({ reservation: { ...atOneSite(wish), ...times } }),
    maySplit && backend.sites ? ask({ reservation: { ...overSites(wish, backend), ...times } }) : [],
    start === undefined ? ask({ job: { count, wallTime, payment, coallocate: maySplit } }) : [],
  ]);
  const together = split.filter(({ site }) => site.includes(" "));
  return { toReserve: [...together, ...whole], toQueue };
}

/** Books the window, or refuses and leaves nothing. */
export async function reserve(
  user: User,
  { wish, start: offered, sites }: z.infer<typeof orderSchema>,
  { backend, clock }: PortalParts,
): Promise<ReservationStatus> {
  const { reservations } = backend;
  const start = Math.max(offered, clock.now());
  const size = sites.length > 1 ? overSites(wish, backend) : atOneSite(wish, `(site=${sites.join("")})`);
  const { key } = await reservations.create(user, { ...size, start, latestStart: start + SLACK });
  try {
    const { refusal, message } = await reservations.perform(key, { kind: "reserve" });
    const booked = reservations.find(key);
    if (refusal || !booked) throw new Refusal(refusal ?? "unavailable", message);
    return booked;
  } catch (error) {
    // The refusal is the news; a failure to tidy up would only hide it.
    await reservations.destroy(key).catch(() => undefined);
    throw error;
  }
}

/** Sized as a job would be, so that the processors may be on any nodes. */
function atOneSite({ processors, duration }: Wish, filter?: string): ReservationTerms {
  return { job: { count: processors, wallTime: duration, filter } };
}

/** One that is split is sized by its nodes, so it is rounded up to shares that the smallest node has room for. */
function overSites({ processors, duration }: Wish, { overview }: Backend): ReservationTerms {
  const nodes = overview.schedule().sites.flatMap((site) => site.nodes);
  const processorsPerNode = nodes.reduce((least, node) => Math.min(least, node.processors), processors);
  return { nodeCount: Math.ceil(processors / processorsPerNode), processorsPerNode, duration, coallocate: true };
}
