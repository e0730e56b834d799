import type { Box } from "./frame.js";

const COLOURS = [
  "surface",
  "text",
  "muted",
  "line",
  "faint",
  "job",
  "together",
  "reserved",
  "price",
  "others",
  "alarm",
  "on-colour",
] as const;
export type Colour = (typeof COLOURS)[number];

/** A canvas in the theme's colours, with edges on the screen's own pixels. */
export class Brush {
  private readonly colours: Readonly<Record<string, string>>;
  private readonly family: string;
  private readonly ratio = devicePixelRatio;
  private hatching: CanvasPattern | undefined;

  constructor(readonly context: CanvasRenderingContext2D) {
    const style = getComputedStyle(context.canvas);
    this.colours = Object.fromEntries(COLOURS.map((name) => [name, style.getPropertyValue(`--${name}`)]));
    this.family = style.fontFamily;
    context.setTransform(this.ratio, 0, 0, this.ratio, 0, 0);
    context.textBaseline = "middle";
  }

  fill(box: Box, colour: Colour, opacity = 1): void {
    this.context.fillStyle = this.colours[colour] ?? "";
    this.context.globalAlpha = opacity;
    this.context.fillRect(...this.edgesOf(box));
  }

  outline(box: Box, colour: Colour, { width = 1, dashed = false } = {}): void {
    const { context } = this;
    const [left, top, across, down] = this.edgesOf(box);
    Object.assign(context, { strokeStyle: this.colours[colour], lineWidth: width, globalAlpha: 1 });
    context.setLineDash(dashed ? [4, 3] : []);
    context.strokeRect(left + width / 2, top + width / 2, across - width, down - width);
  }

  hatch(box: Box): void {
    this.hatching ??= this.stripes();
    Object.assign(this.context, { fillStyle: this.hatching, globalAlpha: 0.7 });
    this.context.fillRect(...this.edgesOf(box));
  }

  dot(x: number, y: number, radius: number, colour: Colour): void {
    Object.assign(this.context, { fillStyle: this.colours[colour], globalAlpha: 1 });
    this.context.beginPath();
    this.context.arc(x, y, radius, 0, 2 * Math.PI);
    this.context.fill();
  }

  /** Shortened to fit. Gives its width. */
  write(text: string, x: number, y: number, colour: Colour, { bold = false, room = Infinity } = {}): number {
    const { context } = this;
    Object.assign(context, {
      fillStyle: this.colours[colour],
      globalAlpha: 1,
      font: `${bold ? 600 : 400} 11px ${this.family}`,
    });
    const { width } = context.measureText(text);
    const kept = Math.floor((text.length * room) / width) - 2;
    if (width <= room) context.fillText(text, x, y);
    else if (kept >= 2) context.fillText(`${text.slice(0, kept)}…`, x, y, room);
    return Math.min(width, room);
  }

  private edgesOf({ left, top, width, height }: Box): [number, number, number, number] {
    const snap = (position: number): number => Math.round(position * this.ratio) / this.ratio;
    // What is thinner than a pixel is blended, so that a thousand nodes still show how full they are.
    const [y, down] = height < 1 ? [top, height] : [snap(top), snap(top + height) - snap(top)];
    return [snap(left), y, Math.max(1, snap(left + width) - snap(left)), down];
  }

  private stripes(): CanvasPattern | undefined {
    const tile = new OffscreenCanvas(7, 7);
    const pen = tile.getContext("2d");
    if (pen) pen.fillStyle = this.colours.others ?? "";
    for (let step = 0; step < 7; step++) pen?.fillRect(step, 6 - step, 1, 1);
    return this.context.createPattern(tile, "repeat") ?? undefined;
  }
}
