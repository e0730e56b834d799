import type { Block, Lanes, SiteView } from "../../../../wsdl/model/portal.js";
import { DAY, SECOND, type Instant, type Interval } from "../../../../wsdl/model/time.js";

export const GUTTER = 68;
export const AXIS = 24;
export const HEADING = 22;
const TALLEST_LANE = 28;
const [SHORTEST_SPAN, LONGEST_SPAN] = [10 * SECOND, 400 * DAY];

/** What is looked at. */
export interface Camera extends Interval {
  /** At 1, all nodes fit. */
  readonly magnification: number;
  /** Pixels that are above the top. */
  readonly scroll: number;
}

export interface Box {
  readonly left: number;
  readonly top: number;
  readonly width: number;
  readonly height: number;
}

/** Turns times and lanes into pixels and back, and gives the camera after each move. */
export class Frame {
  readonly laneHeight: number;
  readonly camera: Camera;
  private readonly fitted: number;
  private readonly lanes: number;

  constructor(
    readonly sites: readonly SiteView[],
    readonly width: number,
    readonly height: number,
    camera: Camera,
  ) {
    this.lanes = sites.reduce((sum, { processors }) => sum + processors, 0);
    const room = Math.max(height - AXIS - sites.length * HEADING, height / 2, 1);
    this.fitted = Math.min(TALLEST_LANE, room / Math.max(1, this.lanes));
    const magnification = this.allowed(camera.magnification);
    this.laneHeight = this.fitted * magnification;
    const excess = AXIS + sites.length * HEADING + this.lanes * this.laneHeight - height;
    this.camera = { ...camera, magnification, scroll: Math.max(0, Math.min(camera.scroll, excess)) };
  }

  x(time: Instant): number {
    const { start, end } = this.camera;
    return GUTTER + ((time - start) / (end - start)) * (this.width - GUTTER);
  }

  timeAt(x: number): Instant {
    const { start, end } = this.camera;
    return start + ((x - GUTTER) / (this.width - GUTTER)) * (end - start);
  }

  /** The top of a lane. The site is needed only where one that has no lanes may be meant. */
  y(lane: number, site = this.siteIndexOf(lane)): number {
    return AXIS + (site + 1) * HEADING + lane * this.laneHeight - this.camera.scroll;
  }

  siteIndexOf(lane: number): number {
    return this.sites.findIndex(({ firstLane, processors }) => lane < firstLane + processors);
  }

  /** It is cut off just outside the picture, and is never too small to be seen. */
  box({ start, end }: Interval, [first, last]: Lanes): Box {
    const left = Math.max(this.x(start), GUTTER - 4);
    const width = Math.max(1, Math.min(this.x(end), this.width + 4) - left);
    return { left, width, top: this.y(first), height: (last - first) * this.laneHeight };
  }

  shows({ start, end }: Interval): boolean {
    return end > this.camera.start && start < this.camera.end;
  }

  blockAt(blocks: readonly Block[], x: number, y: number): Block | undefined {
    if (x < GUTTER || y < AXIS) return undefined;
    const isHit = ({ left, top, width, height }: Box): boolean =>
      x >= left - 1 && x <= left + width + 1 && y >= top && y <= top + Math.max(1, height);
    return blocks.findLast((block) => this.shows(block) && block.lanes.some((lanes) => isHit(this.box(block, lanes))));
  }

  moved(right: number, down: number): Camera {
    const { start, end, scroll } = this.camera;
    const later = this.timeAt(GUTTER + right) - start;
    return { ...this.camera, start: start + later, end: end + later, scroll: scroll + down };
  }

  /** What is at `x` stays there. */
  zoomed(factor: number, x: number): Camera {
    const { start, end } = this.camera;
    const scale = Math.max(SHORTEST_SPAN, Math.min((end - start) / factor, LONGEST_SPAN)) / (end - start);
    const pivot = this.timeAt(Math.max(GUTTER, x));
    return { ...this.camera, start: pivot - (pivot - start) * scale, end: pivot + (end - pivot) * scale };
  }

  /** What is at `y` stays there. */
  magnified(factor: number, y: number): Camera {
    const magnification = this.allowed(this.camera.magnification * factor);
    const headings = this.sites.filter(({ firstLane }, index) => this.y(firstLane, index) <= y).length * HEADING;
    const above = y + this.camera.scroll - AXIS - headings;
    return {
      ...this.camera,
      magnification,
      scroll: this.camera.scroll + above * (magnification / this.camera.magnification - 1),
    };
  }

  /** Undefined if the block is in sight already. */
  revealing(block: Block): Camera | undefined {
    const top = this.y(block.lanes[0]?.[0] ?? 0);
    const down = top < AXIS || top > this.height - this.laneHeight ? top - this.height / 3 : 0;
    const right = this.shows(block) ? 0 : this.x(block.start) - this.width / 3;
    return down || right ? this.moved(right, down) : undefined;
  }

  private allowed(magnification: number): number {
    return Math.max(1, Math.min(magnification, TALLEST_LANE / this.fitted));
  }
}
