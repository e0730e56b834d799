import type { Block, PlanView, SiteView } from "../../../../wsdl/model/portal.js";
import type { Instant } from "../../../../wsdl/model/time.js";
import { counted } from "../../../../wsdl/text/phrases.js";
import { ticksIn } from "../../../../wsdl/text/time-axis.js";
import type { Brush } from "./brush.js";
import { AXIS, GUTTER, HEADING, type Frame } from "./frame.js";
import { isSplit, paintBlock, paintHighlight, paintTie, shadeOf } from "./paint-blocks.js";

const LABEL_HEIGHT = 14;
const TICK_WIDTH = 84;

export function dearestIn({ blocks, sites }: PlanView): number {
  const prices = [...blocks.map(({ price }) => price), ...sites.flatMap((it) => [it.idlePrice, it.backlog?.price])];
  return prices.reduce<number>((most, price = 0) => Math.max(most, price), 0);
}

export interface Scene {
  readonly view: PlanView;
  readonly now: Instant;
  readonly dearest: number;
  readonly highlighted: readonly Block[];
}

export function paint(brush: Brush, frame: Frame, { view, now, dearest, highlighted }: Scene): void {
  const { width, height } = frame;
  const ticks = ticksIn(frame.camera, (width - GUTTER) / TICK_WIDTH);
  const shown = view.blocks.filter((block) => frame.shows(block));
  brush.fill({ left: 0, top: 0, width, height }, "surface");
  for (const { at } of ticks) brush.fill({ left: frame.x(at), top: AXIS, width: 1, height }, "faint");
  view.sites.forEach((site) => paintGround(brush, frame, site, now, dearest));
  for (const block of shown) paintBlock(brush, frame, block, dearest);
  brush.fill({ left: 0, top: 0, width: GUTTER, height }, "surface");
  view.sites.forEach((site, index) => paintNames(brush, frame, site, index));
  for (const block of highlighted) if (frame.shows(block)) paintHighlight(brush, frame, block);
  const x = frame.x(now);
  const showsNow = x >= GUTTER && x <= width;
  if (showsNow) brush.fill({ left: x - 0.75, top: 0, width: 1.5, height }, "alarm");
  for (const block of shown) if (block.kind !== "ended" && isSplit(block, frame)) paintTie(brush, frame, block);

  brush.fill({ left: 0, top: 0, width, height: AXIS }, "surface");
  for (const { at, label } of ticks) {
    const left = frame.x(at);
    if ((showsNow && left > x - 24 - 6 * label.length && left < x + 20) || left + 4 + 6.5 * label.length > width)
      continue;
    brush.fill({ left, top: 6, width: 1, height: AXIS - 6 }, "line");
    brush.write(label, left + 4, 12, "muted");
  }
  if (!showsNow) return;
  brush.fill({ left: x - 0.75, top: 12, width: 1.5, height: AXIS - 12 }, "alarm");
  brush.fill({ left: x - 16, top: 3, width: 32, height: 17 }, "alarm");
  brush.write("now", x - 11, 11.5, "on-colour", { bold: true });
}

/** What idle time costs, the lines between nodes, and the nodes that are out. */
function paintGround(brush: Brush, frame: Frame, site: SiteView, now: Instant, dearest: number): void {
  const { firstLane, processors, idlePrice, backlog, nodes, problem } = site;
  if (processors === 0) return;
  const future = { start: now, end: Infinity };
  for (const priced of [{ ...future, price: idlePrice }, backlog]) {
    if (priced?.price && frame.shows(priced))
      brush.fill(frame.box(priced, [firstLane, firstLane + processors]), "price", shadeOf(priced.price, dearest) / 2);
  }
  let lane = firstLane;
  for (const { processors: size, state } of nodes) {
    const box = frame.box(future, [lane, (lane += size)]);
    if (box.top > frame.height || box.top + box.height < AXIS) continue;
    if (state ?? problem) brush.fill(box, "alarm", 0.12);
    if (box.height >= 6)
      brush.fill({ left: GUTTER, top: box.top + box.height - 1, width: frame.width, height: 1 }, "faint");
  }
}

function paintNames(brush: Brush, frame: Frame, site: SiteView, index: number): void {
  const { name, firstLane, processors, nodes, problem } = site;
  const heading = frame.y(firstLane, index) - HEADING;
  const bottom = frame.y(firstLane + processors, index);
  // The heading stays in sight for as long as any of its nodes is.
  const top = Math.max(heading, Math.min(AXIS, bottom - HEADING));
  let [lane, free] = [firstLane, top + HEADING];
  for (const node of nodes) {
    const y = frame.y(lane + node.processors / 2, index);
    lane += node.processors;
    if (y < free + 4 || y > Math.min(frame.height, bottom - 4)) continue;
    brush.write(node.name, 6, y, node.state ? "alarm" : "muted", { room: GUTTER - 10 });
    free = y + LABEL_HEIGHT - 4;
  }
  brush.fill({ left: 0, top, width: frame.width, height: HEADING }, "surface");
  brush.fill({ left: 0, top: top + 2, width: frame.width, height: HEADING - 4 }, "faint");
  const taken = brush.write(name, 6, top + HEADING / 2, "text", { bold: true, room: frame.width / 2 });
  const note = problem ?? `${counted(nodes.length, "node")}, ${counted(processors, "CPU")}`;
  const room = frame.width - taken - 30;
  const noteWidth = Math.min(room, brush.context.measureText(note).width);
  brush.write(note, frame.width - noteWidth - 6, top + HEADING / 2, problem ? "alarm" : "muted", { room });
}
