import type { VNode } from "preact";
import { useEffect, useMemo, useRef, useState } from "preact/hooks";
import { horizonOf, windowAround } from "../../../../wsdl/text/time-axis.js";
import type { Selecting } from "../props.js";
import { Brush } from "./brush.js";
import { Frame, GUTTER, type Camera } from "./frame.js";
import { Legend } from "./legend.js";
import { dearestIn, paint } from "./paint.js";
import { useNextFrame, useSurface } from "./surface.js";
import { Tip } from "./tip.js";

const KEYS =
  "Drag or arrow keys: move · wheel or + −: zoom time · with Shift, or [ ]: zoom nodes · n p: your next job · 0: fit";
const STEP = 1.5;
/** Pixels that a pointer may slip during a click. */
const SLIP = 4;

export function Timeline({ view, now, selected, select }: Selecting): VNode {
  const canvas = useRef<HTMLCanvasElement>(null);
  const drag = useRef<{ from: Frame; x: number; y: number; hasMoved: boolean }>(undefined);
  const { width, height } = useSurface(canvas);
  // Until the viewer moves it, the camera follows the clock and fits the plan.
  const [camera, setCamera] = useState<Camera>();
  const [pointer, setPointer] = useState<{ x: number; y: number }>();
  const [horizon, dearest] = useMemo(() => [horizonOf(view.blocks, view.now), dearestIn(view)], [view]);
  const frame = new Frame(
    view.sites,
    width,
    height,
    camera ?? { ...windowAround(now, horizon), magnification: 1, scroll: 0 },
  );
  const hovered = pointer && frame.blockAt(view.blocks, pointer.x, pointer.y);
  const chosen = selected === undefined ? undefined : view.blocks.find(({ key }) => key === selected);

  useNextFrame(() => {
    const context = canvas.current?.getContext("2d", { alpha: false });
    if (!context || width <= GUTTER) return;
    const size = { width: Math.round(width * devicePixelRatio), height: Math.round(height * devicePixelRatio) };
    if (context.canvas.width !== size.width || context.canvas.height !== size.height)
      Object.assign(context.canvas, size);
    paint(new Brush(context), frame, { view, now, dearest, highlighted: [chosen ?? [], hovered ?? []].flat() });
  });
  useEffect(() => setCamera((chosen && frame.revealing(chosen)) ?? camera), [selected]);

  const zoom = (factor: number): void => {
    const x = frame.x(now);
    setCamera(frame.zoomed(factor, x >= GUTTER && x <= width ? x : width / 2));
  };
  const step = (by: number): void => {
    const own = view.blocks.filter(({ key }) => key).sort((a, b) => a.start - b.start);
    const from = chosen ? own.indexOf(chosen) : Math.min(0, -by);
    select(own.at((from + by) % own.length)?.key);
  };
  const keys: Partial<Record<string, () => void>> = {
    ArrowLeft: () => setCamera(frame.moved(-width / 8, 0)),
    ArrowRight: () => setCamera(frame.moved(width / 8, 0)),
    ArrowUp: () => setCamera(frame.moved(0, -height / 8)),
    ArrowDown: () => setCamera(frame.moved(0, height / 8)),
    "+": () => zoom(STEP),
    "=": () => zoom(STEP),
    "-": () => zoom(1 / STEP),
    "]": () => setCamera(frame.magnified(STEP, height / 2)),
    "[": () => setCamera(frame.magnified(1 / STEP, height / 2)),
    "0": () => setCamera(undefined),
    n: () => step(1),
    p: () => step(-1),
  };

  return (
    <section class="card plan" aria-label="Plan">
      <div class="row">
        <Legend isGrid={view.service.role === "dispatcher"} />
        <button aria-label="Zoom out" title={KEYS} onClick={keys["-"]}>
          −
        </button>
        <button aria-label="Zoom in" title={KEYS} onClick={keys["+"]}>
          +
        </button>
        <button title={KEYS} aria-pressed={!camera} onClick={keys["0"]}>
          Fit
        </button>
      </div>
      <div class="stage">
        <canvas
          ref={canvas}
          tabIndex={0}
          role="application"
          aria-label={`Nodes against time. ${KEYS}`}
          style={{ cursor: hovered?.key ? "pointer" : "grab" }}
          onKeyDown={(event) => {
            const action = event.ctrlKey === event.altKey && !event.metaKey ? keys[event.key] : undefined;
            if (action) event.preventDefault();
            action?.();
          }}
          onWheel={(event) => {
            const { deltaX, deltaY, offsetX, offsetY, shiftKey } = event;
            event.preventDefault();
            if (shiftKey || offsetX < GUTTER) setCamera(frame.magnified(Math.exp(-(deltaY || deltaX) / 400), offsetY));
            else if (Math.abs(deltaX) > Math.abs(deltaY)) setCamera(frame.moved(deltaX, 0));
            else setCamera(frame.zoomed(Math.exp(-deltaY / 400), offsetX));
          }}
          onPointerDown={({ offsetX: x, offsetY: y, pointerId, currentTarget, button }) => {
            if (button !== 0) return;
            currentTarget.setPointerCapture(pointerId);
            drag.current = { from: frame, x, y, hasMoved: false };
          }}
          onPointerMove={({ offsetX: x, offsetY: y }) => {
            const held = drag.current;
            setPointer(held ? undefined : { x, y });
            if (held && (held.hasMoved ||= Math.hypot(x - held.x, y - held.y) > SLIP))
              setCamera(held.from.moved(held.x - x, held.y - y));
          }}
          onPointerUp={({ offsetX: x, offsetY: y }) => {
            if (drag.current?.hasMoved === false) select(frame.blockAt(view.blocks, x, y)?.key);
            drag.current = undefined;
          }}
          onPointerCancel={() => (drag.current = undefined)}
          onPointerLeave={() => setPointer(undefined)}
        />
        {view.blocks.length === 0 && <p class="card empty muted">Nothing runs, and nothing is planned.</p>}
        {pointer && hovered && <Tip block={hovered} frame={frame} now={now} {...pointer} />}
      </div>
    </section>
  );
}
