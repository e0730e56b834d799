import { logTime } from "../../../wsdl/torque/dates.js";
import type { TraceView } from "../../../wsdl/torque/views.js";
import { fillLines, oneLine } from "./columns.js";

const LOG_LETTERS = { server: "S", accounting: "A" };
const MARGIN = 26;

/** What tracejob says of one job. Texts are broken between words to fit `columns`. */
export function traceLines({ id, events }: TraceView, columns: number): string[] {
  const lines = events.flatMap(({ time, log, text }) => {
    const label = `${logTime(new Date(time))}  ${LOG_LETTERS[log]}`;
    const pieces = fillLines(oneLine(text).split(/(?<= )/), columns - MARGIN);
    return pieces.map((piece, position) => (position === 0 ? label : "").padEnd(MARGIN) + piece.trimEnd());
  });
  return ["", `Job: ${id}`, "", ...lines];
}
