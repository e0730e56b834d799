import type { Block } from "../../../../wsdl/model/portal.js";
import type { Brush, Colour } from "./brush.js";
import { AXIS, GUTTER, type Box, type Frame } from "./frame.js";

interface Look {
  readonly fill: Colour;
  readonly opacity: number;
  readonly edge?: Colour;
  readonly dashed?: boolean;
  readonly text: Colour;
}

/** Below this, in pixels, a box has no room for a gap or an edge. */
const ROOMY = 4;
/** Of a reservation, this much is left to be seen around its jobs. */
const RIM = 3;

export function shadeOf(price: number, dearest: number): number {
  return 0.12 + (dearest > 0 ? (0.43 * price) / dearest : 0);
}

export function isSplit({ lanes }: Block, frame: Frame): boolean {
  return lanes.length > 1 && frame.siteIndexOf(lanes[0]?.[0] ?? 0) !== frame.siteIndexOf(lanes.at(-1)?.[0] ?? 0);
}

/** The viewer's own have colours. Others' are grey, but for the price at which their time can be bought. */
function lookOf(block: Block, frame: Frame, dearest: number): Look {
  const { kind, key, price } = block;
  const hue = key === undefined ? "others" : isSplit(block, frame) ? "together" : "job";
  switch (kind) {
    case "running":
    case "taken":
      return { fill: hue, opacity: 1, text: "on-colour" };
    case "committed":
      return { fill: hue, opacity: key ? 0.35 : 0.7, edge: hue, text: "text" };
    case "tentative":
      return { fill: hue, opacity: key ? 0.12 : 0.3, edge: key ? hue : "muted", dashed: true, text: "text" };
    case "forecast":
      return price === undefined
        ? { fill: hue, opacity: 0.2, edge: hue, dashed: true, text: "text" }
        : { fill: "price", opacity: shadeOf(price, dearest), edge: key ? hue : undefined, dashed: true, text: "text" };
    case "reservation":
      return {
        fill: key ? "reserved" : "others",
        opacity: key ? 0.2 : 1,
        edge: key ? "reserved" : undefined,
        text: "text",
      };
    case "ended":
    case "closed":
      return { fill: hue, opacity: 0.3, text: "muted" };
  }
}

export function paintBlock(brush: Brush, frame: Frame, block: Block, dearest: number): void {
  const { fill, opacity, edge, dashed, text } = lookOf(block, frame, dearest);
  const boxes = boxesOf(block, frame);
  for (const box of boxes) {
    const isRoomy = box.height >= ROOMY && box.width >= ROOMY;
    if (block.kind === "closed") brush.hatch(box);
    else {
      if (isRoomy && opacity < 1) brush.fill(box, "surface", block.kind === "tentative" ? 0.7 : 1);
      brush.fill(box, fill, !isRoomy && edge ? Math.max(opacity, 0.4) : opacity);
    }
    if (edge && isRoomy) brush.outline(box, edge, { dashed });
  }
  const price = block.price === undefined ? undefined : `${Number(block.price.toPrecision(2))} cr`;
  const label = block.label ?? price;
  if (label === undefined) return;
  const indent = block.kind !== "ended" && isSplit(block, frame) ? 9 : 7;
  for (const { left, top, width, height } of boxes) {
    const x = Math.max(left, GUTTER) + indent;
    // A reservation's jobs fill it from the top.
    const inset = Math.min(height / 2, 10);
    const y =
      0.5 + (block.kind === "reservation" ? Math.min(top + height, frame.height) - inset : Math.max(top, AXIS) + inset);
    if (!block.label && left + width - x < 7 * label.length) continue;
    if (height >= 11 && width > 20 && y > top && y < top + height)
      brush.write(label, x, y, text, { room: left + width - x - 3 });
  }
}

/** A line through the starts of a split job's parts, with a knot at each. */
export function paintTie(brush: Brush, frame: Frame, block: Block): void {
  const knots = tallestAtEachSite(block, frame).map(({ top, height }) => top + Math.min(height / 2, 10));
  const colour = !block.key ? "muted" : block.kind === "reservation" ? "reserved" : "together";
  const x = Math.max(frame.x(block.start), GUTTER) + 1;
  const [top, bottom] = [Math.min(...knots), Math.max(...knots)];
  brush.fill({ left: x - 1, top, width: 2, height: bottom - top }, colour);
  for (const y of knots) {
    brush.dot(x, y, 4.5, "surface");
    brush.dot(x, y, 3.2, colour);
  }
}

export function paintHighlight(brush: Brush, frame: Frame, block: Block): void {
  for (const { left, top, width, height } of boxesOf(block, frame))
    brush.outline({ left: left - 1, top: top - 1, width: width + 2, height: Math.max(2, height) + 2 }, "text", {
      width: 2,
    });
}

function boxesOf(block: Block, frame: Frame): Box[] {
  const boxes: Box[] = [];
  for (const lanes of block.lanes) {
    const { left, top, width, height } = frame.box(block, lanes);
    if (top + height < AXIS || top > frame.height) continue;
    const rim = block.nested && Math.min(width, height) >= 6 * RIM ? RIM : 0;
    const within = (size: number): number => size - Number(size >= ROOMY) - 2 * rim;
    boxes.push({ left: left + rim, top: top + rim, width: within(width), height: within(height) });
  }
  return boxes;
}

function tallestAtEachSite(block: Block, frame: Frame): Box[] {
  const tallest = new Map<number, Box>();
  for (const lanes of block.lanes) {
    const [site, box] = [frame.siteIndexOf(lanes[0]), frame.box(block, lanes)];
    if (box.height > (tallest.get(site)?.height ?? 0)) tallest.set(site, box);
  }
  return [...tallest.values()];
}
