import { expect } from "vitest";
import type { PartOrder } from "../../../../wsdl/model/agent.js";
import type { JobDescription } from "../../../../wsdl/model/job-description.js";
import { parseDuration } from "../../../../wsdl/text/duration.js";
import { at, siteWith, user1, type Shape } from "../test-site.js";

export const refusal = (kind: string, message: RegExp) =>
  expect.objectContaining({ kind, message: expect.stringMatching(message) });

export type Extras = Partial<NonNullable<PartOrder["booking"]>> & Pick<PartOrder, "ranks"> & { job?: JobDescription };

/** Processors by node, between two times since noon. */
export function order(partId: string, nodes: Record<string, number>, from: string, to: string, extras: Extras = {}) {
  const { job, ranks, ...more } = extras;
  const shares = Object.entries(nodes).map(([node, processors]) => ({ node, processors }));
  const count = shares.reduce((sum, { processors }) => sum + processors, 0);
  const duration = at(to) - at(from);
  const booking = { shares, duration, maxCost: 1000, commitTimeout: parseDuration("30s"), ...more };
  const description = { executable: "work", count, wallTime: duration, ...job };
  return { partId, description, start: at(from), booking, ranks };
}

/** The test site, with a dispatcher's calls for user1. A part's reservation goes by `R` and the part's name. */
export async function agentSite(shape: Shape) {
  const site = await siteWith(shape);
  const settled = <T>(call: Promise<T>) => call.finally(site.settle);
  const place = async (part: PartOrder, user = user1) => {
    const held = await settled(site.backend.agent.holdPart(user, part));
    site.keys.set(part.partId, held.jobKey).set(`R${part.partId}`, held.reservationKey ?? "");
    return held;
  };
  const commit = (name: string, onlyAsk = false) => settled(site.backend.agent.commitPart(user1, name, onlyAsk));
  return Object.assign(site, {
    place,
    commit,
    hold: (...terms: Parameters<typeof order>) => place(order(...terms)),
    book: (...terms: Parameters<typeof order>) => place(order(...terms)).then(() => commit(terms[0])),
    release: (name: string, unlessStarted = false) =>
      settled(site.backend.agent.releasePart(user1, name, unlessStarted)),
    access: (job: JobDescription, user = user1) => site.backend.agent.access(user, job),
    forecast: (after?: string) => site.backend.agent.forecast(after),
    reboot: () => site.restart(async () => {}),
    reservationStates: () => site.backend.reservations.all().map(({ state }) => state),
  });
}
