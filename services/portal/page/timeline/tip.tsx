import type { VNode } from "preact";
import type { OccupancyKind } from "../../../../wsdl/model/overview.js";
import type { Block } from "../../../../wsdl/model/portal.js";
import { DAY, type Instant } from "../../../../wsdl/model/time.js";
import { counted } from "../../../../wsdl/text/phrases.js";
import { roughly } from "../../../../wsdl/text/time-axis.js";
import { timeOf } from "../words.js";
import type { Frame } from "./frame.js";

const KINDS: Record<OccupancyKind, string> = {
  ended: "Ended",
  running: "Running",
  committed: "Committed: booked at its sites",
  tentative: "Tentative: it may still move",
  forecast: "Forecast for a job in the site's own queue",
  reservation: "Reserved",
  closed: "Closed to all but those whom the site admits",
  taken: "In use or reserved at the site",
};

export function Tip({
  block,
  frame,
  now,
  x,
  y,
}: {
  block: Block;
  frame: Frame;
  now: Instant;
  x: number;
  y: number;
}): VNode {
  const { kind, label, start, end, lanes, price } = block;
  const bySite = new Map<string | undefined, number>();
  for (const [first, last] of lanes) {
    const site = frame.sites[frame.siteIndexOf(first)]?.name;
    bySite.set(site, (bySite.get(site) ?? 0) + last - first);
  }
  const place = {
    ...(x < frame.width - 300 ? { left: `${x + 14}px` } : { right: `${frame.width - x + 14}px` }),
    ...(y < frame.height - 120 ? { top: `${y + 14}px` } : { bottom: `${frame.height - y + 14}px` }),
  };
  return (
    <div class="card tip" role="tooltip" style={place}>
      {label && <b>{label}</b>}
      <p>{KINDS[kind]}</p>
      <p class="muted">{[...bySite].map(([site = "", count]) => `${counted(count, "CPU")} at ${site}`).join(" + ")}</p>
      <p class="muted">
        {end - now > 3650 * DAY
          ? "With no end"
          : `${timeOf(start, now)} to ${timeOf(end, now)} (${roughly(end - start)})`}
      </p>
      {price !== undefined && <p class="muted">{Number(price.toPrecision(3))} credits a CPU-hour</p>}
    </div>
  );
}
