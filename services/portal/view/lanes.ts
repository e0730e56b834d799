import type { Occupancy, Schedule, SiteLayout } from "../../../wsdl/model/overview.js";
import type { Lanes } from "../../../wsdl/model/portal.js";

export interface Laid extends Occupancy {
  readonly lanes: readonly Lanes[];
  readonly nested: boolean;
}

export interface Layout {
  readonly sites: readonly (SiteLayout & { readonly firstLane: number; readonly processors: number })[];
  /** In the order of drawing. */
  readonly laid: readonly Laid[];
}

/** When each lane is next free. A forecast may be bought out, so that is kept apart from all else. */
interface Track {
  readonly firm: Map<number, number>;
  readonly forecast: Map<number, number>;
}

const DEPTH = { closed: 0, forecast: 1, reservation: 2, ended: 3, taken: 3, tentative: 4, committed: 5, running: 6 };

/**
 * A booking says how many of a node's processors it has, and not which. This gives each its own, so that blocks overlap
 * in the picture only where they do in the plan. Taking them in the order of their starts is enough for that.
 */
export function layOut({ sites, occupancies }: Schedule): Layout {
  const nodeLanes = new Map<string, number[]>();
  let count = 0;
  const numbered = sites.map((site) => {
    const firstLane = count;
    for (const { name, processors } of site.nodes)
      nodeLanes.set(
        `${site.name} ${name}`,
        Array.from({ length: processors }, () => count++),
      );
    return { ...site, firstLane, processors: count - firstLane };
  });
  const siteStarts = new Set(numbered.map(({ firstLane }) => firstLane));

  const open = newTrack();
  const reservations = new Map<string | undefined, { lanes: Set<number>; track: Track }>();
  const isReservation = ({ kind }: Occupancy): number => Number(kind === "reservation");
  const laid = occupancies
    .toSorted((a, b) => a.start - b.start || isReservation(b) - isReservation(a) || b.end - a.end)
    .map((occupancy): Laid => {
      const { kind, places, within, holder, anyProcessors } = occupancy;
      const around = reservations.get(within);
      const lanes = places.flatMap(({ site, node, processors }) => {
        const all = nodeLanes.get(`${site} ${node}`) ?? [];
        if (kind === "closed") return all;
        const allowed = around ? all.filter((lane) => around.lanes.has(lane)) : all;
        return take(around?.track ?? open, allowed, processors, occupancy);
      });
      if (around && anyProcessors) lanes.push(...take(around.track, [...around.lanes], anyProcessors, occupancy));
      if (kind === "reservation" && holder) reservations.set(holder.key, { lanes: new Set(lanes), track: newTrack() });
      return { ...occupancy, lanes: runsOf(lanes, siteStarts), nested: around !== undefined };
    });
  const depthOf = ({ kind, nested }: Laid): number => DEPTH[kind] + (nested ? 10 : 0);
  return {
    sites: numbered,
    laid: laid.filter(({ lanes }) => lanes.length > 0).sort((a, b) => depthOf(a) - depthOf(b)),
  };
}

function newTrack(): Track {
  return { firm: new Map(), forecast: new Map() };
}

function take(track: Track, lanes: readonly number[], count: number, { kind, start, end }: Occupancy): number[] {
  const [own, other] = kind === "forecast" ? [track.forecast, track.firm] : [track.firm, track.forecast];
  const clashOf = (lane: number): number =>
    2 * Number((own.get(lane) ?? 0) > start) + Number((other.get(lane) ?? 0) > start);
  const taken = count >= lanes.length ? [...lanes] : lanes.toSorted((a, b) => clashOf(a) - clashOf(b)).slice(0, count);
  for (const lane of taken) own.set(lane, Math.max(end, own.get(lane) ?? 0));
  return taken;
}

function runsOf(lanes: number[], breaks: ReadonlySet<number>): Lanes[] {
  const runs: [number, number][] = [];
  for (const lane of lanes.sort((a, b) => a - b)) {
    const last = runs.at(-1);
    if (last && lane <= last[1] && !(lane === last[1] && breaks.has(lane))) last[1] = lane + 1;
    else runs.push([lane, lane + 1]);
  }
  return runs;
}
