import { HOUR, SECOND } from "../../../wsdl/model/time.js";
import { counted } from "../../../wsdl/text/phrases.js";
import type { FairshareView } from "../../../wsdl/torque/schedule-views.js";
import { columns, formatSpan } from "./format.js";

const POLICIES = {
  dedicatedProcessors: "DEDICATEDPS",
  dedicatedEquivalents: "DEDICATEDPES",
  utilizedProcessors: "UTILIZEDPS",
};
const SECTIONS = { user: "USER", group: "GROUP", account: "ACCT", qos: "QOS", class: "CLASS" };
/** As `FSTARGET` is written. */
const MARKS = { target: "", floor: "+", ceiling: "-", cap: "^" };
const NONE = "-------";

/** diagnose -f. Window 0 is the current one. Total usage is in processor-hours, and all else in percent. */
export function fairshareReport({ metric, interval, decay, windows, credentials }: FairshareView): string[] {
  const row = columns(-14, 7, 7, ...windows.map(() => 7));
  const sections = Object.entries(SECTIONS).flatMap(([kind, title]) => {
    const rows = credentials
      .filter((it) => it.kind === kind)
      .map(({ name, share, target, byWindow }) => {
        const aim = target ? target.percent.toFixed(2) + MARKS[target.kind] : NONE;
        const parts = windows.map((it, index) => (it.processorSeconds > 0 ? (byWindow[index] ?? 0).toFixed(2) : NONE));
        return row(name, share.toFixed(2), aim, ...parts);
      });
    return rows.length > 0 ? ["", title, "-------------", ...rows] : [];
  });
  const depth = counted(windows.length, "interval");
  return [
    ...["FairShare Information", ""],
    ...[`Depth: ${depth}   Interval Length: ${formatSpan(interval)}   Decay Rate: ${decay.toFixed(2)}`, ""],
    ...[`FS Policy: ${metric ? POLICIES[metric] : "[NONE]"}`, ""],
    row("FSInterval", "%  ", "Target", ...windows.keys()),
    row("FSWeight", NONE, NONE, ...windows.map(({ weight }) => weight.toFixed(4))),
    row("TotalUsage", "100.00", NONE, ...windows.map((it) => ((it.processorSeconds * SECOND) / HOUR).toFixed(1))),
    ...sections,
  ];
}
