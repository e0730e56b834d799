import { useLayoutEffect, useRef, useState } from "preact/hooks";

export function useSurface(canvas: { readonly current: HTMLCanvasElement | null }): { width: number; height: number } {
  const [size, setSize] = useState({ width: 0, height: 0 });
  useLayoutEffect(() => {
    const measure = (): void =>
      setSize({ width: canvas.current?.clientWidth ?? 0, height: canvas.current?.clientHeight ?? 0 });
    const observer = new ResizeObserver(measure);
    if (canvas.current) observer.observe(canvas.current);
    return () => observer.disconnect();
  }, []);
  return size;
}

/** However many renders come, only the last is painted, once for each of the screen's frames. */
export function useNextFrame(paint: () => void): void {
  const due = useRef<() => void>(undefined);
  useLayoutEffect(() => {
    const isRequested = due.current !== undefined;
    due.current = paint;
    if (isRequested) return;
    requestAnimationFrame(() => {
      const latest = due.current;
      due.current = undefined;
      latest?.();
    });
  });
}
