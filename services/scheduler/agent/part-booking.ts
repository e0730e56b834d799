import { randomUUID } from "node:crypto";
import type { NodeShare, PartOrder } from "../../../wsdl/model/agent.js";
import { Refusal } from "../../../wsdl/model/errors.js";
import { MINUTE } from "../../../wsdl/model/time.js";
import { formatCredits } from "../../../wsdl/text/credits.js";
import { formatInterval } from "../../../wsdl/text/instant.js";
import { counted, excerpt, listOf } from "../../../wsdl/text/phrases.js";
import { isWithin, Market } from "../../planning/market.js";
import { nodesOf, sizeOf, type Booking } from "../../planning/resources.js";
import { refuseIfNever } from "../admission.js";
import type { Ledger } from "../ledger.js";
import type { Claimant, Plan } from "../policy/plan.js";
import { describeLimit } from "../policy/throttle.js";
import type { QueuedJob } from "../queues.js";
import type { BookedReservation } from "../records.js";
import { memoryPerProcessor } from "../requests.js";
import { admitTerms, checkQuota, planFor } from "../reservation-admission.js";
import type { Situation } from "../reservation-commands.js";
import { whyNotFitting } from "../reservation-fit.js";

/** Long enough for a dispatcher to see how it ended. */
const KEEP_FOR = MINUTE;

type Order = PartOrder & Required<Pick<PartOrder, "booking">>;

/** The held reservation that an order asks for. Nothing is written here, so a Refusal leaves nothing. */
export function partReservation(
  owner: string,
  { credentials, description }: Omit<QueuedJob, "wallTime">,
  { partId, start, ranks, booking: { shares, duration, maxCost, commitTimeout, replaces } }: Order,
  situation: Situation,
): BookedReservation {
  const { ledger, past, now } = situation;
  const terms = { job: description, start, duration, commitTimeout, singleUse: true, submissionId: partId };
  const replaced = replaces === undefined ? undefined : ledger.partReservation(owner, replaces);
  // Under the key of the one that it replaces, that one is neither in its way nor in its owner's quota.
  const application = { owner, credentials, terms, key: replaced?.key };
  const { claimant } = admitTerms(application, ledger, now);
  checkShares(shares, claimant, ledger);
  const memory = memoryPerProcessor(description);
  const booking: Booking = {
    start,
    end: start + duration,
    shares: shares.map(({ node, processors }) => ({ node, processors, memory: processors * memory })),
    pools: claimant.request.pools,
  };
  const misfit = whyNotFitting(description, { id: `for ${excerpt(partId)}`, booking }, ledger.settings, now);
  if (misfit) throw new Refusal("impossible", misfit);
  checkRoom(booking, claimant, planFor(application, ledger, now), situation);
  checkQuota(application, booking, ledger, past, now);
  const cost = checkedCost(booking, maxCost, replaced?.part?.id, situation);

  const number = ledger.reservations.nextNumber();
  return {
    key: randomUUID(),
    number,
    id: `R${number}.${ledger.settings.name}`,
    owner,
    account: credentials.user,
    credentials,
    terms,
    booking,
    state: "Held",
    commitBy: now + commitTimeout,
    bindings: {},
    keepFor: KEEP_FOR,
    part: { id: partId, cost, pinned: ranks && true },
  };
}

function checkShares(shares: readonly NodeShare[], { request }: Claimant, { settings, yardstick }: Ledger): void {
  const unseen = new Set(settings.cluster.nodes.map(({ name }) => name));
  for (const { node, processors } of shares) {
    if (!unseen.delete(node)) {
      if (settings.cluster.nodes.some(({ name }) => name === node))
        throw new Refusal("invalid", `the booking names ${node} twice`);
      throw new Refusal("impossible", `${settings.name} has no node ${excerpt(node)}`);
    }
    if (!Number.isInteger(processors) || processors < 1)
      throw new Refusal(
        "invalid",
        `the booking has ${processors} processors of ${node}; give a whole number from 1 up`,
      );
  }
  const booked = shares.reduce((sum, { processors }) => sum + processors, 0);
  const needed = yardstick.sizeOf(request).processors;
  if (booked !== needed)
    throw new Refusal("invalid", `the booking has ${counted(booked, "processor")}, and its job needs ${needed}`);
}

function checkRoom(booking: Booking, claimant: Claimant, plan: Plan, { ledger, now }: Situation): void {
  const groups = booking.shares.map(({ node, ...share }) => ({
    ...share,
    count: 1,
    properties: [node],
    distinctNodes: true,
  }));
  const exact = { ...claimant, request: { ...claimant.request, groups }, hosts: nodesOf(booking) };
  if (plan.fit(exact, booking.start)) return;
  refuseIfNever(exact, ledger, now);

  const down = exact.hosts.filter((node) => !ledger.isUp(node));
  const limit = plan.limitInTheWay(claimant.credentials, sizeOf(booking), booking.start, "hard");
  const within = limit ? ` within ${describeLimit(limit, "hard")}` : "";
  const cause = down.length > 0 ? `; ${listOf(down)} cannot be used now` : "";
  const message = `${ledger.settings.name} has no room on ${listOf(exact.hosts)}${within} ${formatInterval(booking)}`;
  throw new Refusal("busy", message + cause, { earliestStart: plan.earliestFit(exact, booking.start)?.start });
}

function checkedCost(booking: Booking, maxCost: number, replaced: string | undefined, situation: Situation): number {
  const supply = situation.outlook.supply(situation.now);
  const nodes = new Set(nodesOf(booking));
  const cost = new Market({
    ...supply,
    nodes: supply.nodes.filter(({ name }) => nodes.has(name)),
    slots: supply.slots.filter(({ node, partId }) => nodes.has(node) && (partId === undefined || partId !== replaced)),
  }).costOf(booking);
  if (isWithin(cost, maxCost)) return cost;
  const window = `the window ${formatInterval(booking)} at ${situation.ledger.settings.name}`;
  if (cost === Infinity) throw new Refusal("busy", `${window} is not for sale`);
  throw new Refusal(
    "busy",
    `${window} costs ${formatCredits(cost)} credits, which is more than the payment of ${formatCredits(maxCost)}`,
  );
}
