import { calendarTime } from "../../../wsdl/torque/dates.js";
import { entriesOf, type Attributes } from "./attributes.js";
import { oneLine } from "./columns.js";

const LAST_COLUMN = 77;
const TAB_WIDTH = 8;

/** One record of `qstat -f`, with the blank line that ends it. */
export function fullRecord(heading: string, attributes: Attributes, { wrap }: { wrap: boolean }): string[] {
  const lines = entriesOf(attributes, calendarTime).flatMap(([name, value]) => {
    const [label, text] = [`    ${name} = `, defused(oneLine(value))];
    return wrap ? wrapped(label, text) : [label + text];
  });
  return [heading, ...lines, ""];
}

/** Some tools look for these anywhere in a line. */
function defused(text: string): string {
  return text.replace(/(?<=Job) (?=Id:)|(?<=job_state) (?==)/g, "\\x20");
}

/**
 * Breaks after a comma where it can, and anywhere in an item that is too long. The columns are counted as TORQUE
 * counts them, which overlooks the commas, so that lines end at the same places.
 */
function wrapped(label: string, text: string): string[] {
  const lines: string[] = [];
  let [line, column] = [label, label.length];
  const continueAt = (next: number): void => {
    lines.push(line);
    [line, column] = ["\t", next];
  };
  text.split(",").forEach((item, position) => {
    if (position > 0) line += ",";
    if (position > 0 && item !== "" && column + item.length >= LAST_COLUMN) continueAt(TAB_WIDTH + 1);
    for (const character of item) {
      if (column > LAST_COLUMN) continueAt(TAB_WIDTH);
      line += character;
      column++;
    }
  });
  return [...lines, line];
}
