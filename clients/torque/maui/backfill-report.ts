import type { Duration, Instant } from "../../../wsdl/model/time.js";
import { parseMemory } from "../../../wsdl/text/memory.js";
import type { BackfillView } from "../../../wsdl/torque/schedule-views.js";
import { columns, formatDate, formatSpan } from "./format.js";

/** The least that a window must offer to be shown. */
export interface Wanted {
  readonly processors?: number;
  readonly nodes?: number;
  readonly duration?: Duration;
}

const NOTHING = "no procs available";

/** Plain showbf: the widest window first, and then each that is narrower but lasts longer. */
export function backfillReport(view: BackfillView, wanted: Wanted, now: Instant): string[] {
  const ends = new Set(view.nodes.flatMap((node) => node.windows.map(({ duration = Infinity }) => duration)));
  const windows = [...ends]
    .sort((a, b) => a - b)
    .map((duration) => {
      const widths = view.nodes.map(({ windows }) =>
        Math.max(0, ...windows.map((it) => ((it.duration ?? Infinity) >= duration ? it.processors : 0))),
      );
      return { duration, processors: widths.reduce((a, b) => a + b, 0), nodes: widths.filter(Boolean).length };
    })
    .filter((it) => it.processors >= (wanted.processors ?? 1) && it.nodes >= (wanted.nodes ?? 1))
    .filter((it) => it.duration >= (wanted.duration ?? 0));
  const lines = windows.map(({ processors, duration }) => {
    const time = duration === Infinity ? "with no timelimit" : `for ${formatSpan(duration).padStart(11)}`;
    return `${`${processors}`.padStart(3)} proc${processors === 1 ? "" : "s"} available ${time}`;
  });
  return [heading(view, now), "", ...(lines.length > 0 ? lines : [NOTHING])];
}

/** showbf -S: each node's windows. The processors that are wanted are then those of one node. */
export function nodeBackfillReport(view: BackfillView, wanted: Wanted, now: Instant): string[] {
  const row = columns(20, 5, 8, 14);
  const byNode = view.nodes
    .map(({ name, memory, windows }) =>
      windows
        .filter(
          (it) => it.processors >= (wanted.processors ?? 1) && (it.duration ?? Infinity) >= (wanted.duration ?? 0),
        )
        .map(({ processors, duration }) => row(name, processors, memory, formatSpan(duration))),
    )
    .filter((rows) => rows.length > 0);
  const table = [row("HostName", "Procs", "Memory", "Time Available"), "", ...byNode.flat()];
  return [heading(view, now), "", ...(byNode.length >= (wanted.nodes ?? 1) ? table : [NOTHING])];
}

function heading({ credentials: { user = "ALL", group = "ALL" } }: BackfillView, now: Instant): string {
  return `backfill window (user: '${user}' group: '${group}' partition: ALL) ${formatDate(now)}`;
}

/** `>=512`, `==4GB` or just `512`, which is a least. It gives a test of megabytes. */
export function parseMemoryTest(text: string): (memory: number) => boolean {
  const [, operator = ">=", amount = ""] = /^\s*([<>]=?|==?)?(.*)$/s.exec(text) ?? [];
  const bound = parseMemory(amount);
  return (memory) => operator.includes(memory === bound ? "=" : memory < bound ? "<" : ">");
}
