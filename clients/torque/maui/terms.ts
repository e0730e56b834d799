import { messageOf } from "../../../wsdl/model/errors.js";
import type { Instant } from "../../../wsdl/model/time.js";
import { parseCount, parseSeconds } from "../../../wsdl/torque/units.js";
import { excerpt, listOf } from "../../../wsdl/text/phrases.js";
import type { LocalTerms } from "../../../wsdl/torque/protocol.js";
import type { NodeView } from "../../../wsdl/torque/views.js";
import { parseTorqueTime } from "../time.js";

const MAUI_TIME = /^(\d\d?)(?::(\d\d?)(?::(\d\d?))?)?(?:_(\d\d?)(?:\/(\d\d?)(?:\/(\d\d|\d{4}))?)?)?$/;
const NAMED_IN_A_MESSAGE = 3;

/** Maui's `HH[:MM[:SS]][_MO[/DD[/YY]]]` and `+[[[DD:]HH:]MM:]SS`, or any time that TORQUE's commands take. */
export function parseMauiTime(typed: string, now: Instant): Instant {
  const text = typed.trim();
  if (text.startsWith("+")) return now + parseSeconds(text.slice(1));
  const unreadable = new Error(
    `${excerpt(typed)} is not a time; write it like 14:00, 14:00_01/31, +2:00:00 or 2030-01-31T14:00`,
  );
  const [, hour, minute = "0", second = "0", month, day = `${new Date(now).getDate()}`, year = ""] =
    MAUI_TIME.exec(text) ?? [];
  if (hour === undefined) {
    if (/^(?:now$|\d{4})/i.test(text)) return parseTorqueTime(text, now);
    throw unreadable;
  }
  if (Number(hour) > 23 || Number(minute) > 59 || Number(second) > 59) throw unreadable;
  const digits = (...fields: string[]): string => fields.map((field) => field.padStart(2, "0")).join("");
  const date = month === undefined ? "" : year + digits(month, day);
  const inTorqueForm = `${date}${digits(hour, minute)}.${digits(second)}`;
  try {
    return parseTorqueTime(inTorqueForm, now);
  } catch (cause) {
    throw new Error(messageOf(cause).replace(inTorqueForm, text), { cause });
  }
}

/** `john:mary`, or with commas. */
export function parseNames(text: string): string[] {
  const names = text.split(/[\s:,]+/).filter(Boolean);
  if (names.length > 0) return names;
  throw new Error("the list is empty");
}

/** What setres's last argument picks among the nodes that have all of `properties`. */
export function selectNodes(
  expression: string,
  nodes: readonly NodeView[],
  properties: readonly string[] = [],
): Pick<LocalTerms, "hosts" | "nodeCount" | "nodeProperties"> {
  const [, tasks] = /^TASKS\s*(?:==|>=|=)\s*(.*)$/i.exec(expression) ?? [];
  if (tasks !== undefined)
    return { nodeCount: parseCount(tasks), nodeProperties: properties.length > 0 ? properties : undefined };
  const pattern = expression === "ALL" ? /(?:)/ : hostPattern(expression);
  const named = nodes.filter(({ name }) => pattern.test(name));
  if (named.length === 0) {
    const some = nodes.slice(0, NAMED_IN_A_MESSAGE).map(({ name }) => name);
    throw new Error(`${excerpt(expression)} matches no node's whole name, such as ${listOf(some, "or")}`);
  }
  const hosts = named.filter((node) => properties.every((it) => node.properties.includes(it))).map(({ name }) => name);
  if (hosts.length === 0) throw new Error(`no node among ${excerpt(expression)} has ${listOf(properties)}`);
  return { hosts };
}

/** For whole names, so that `node1` does not take node10 out of use too. Commas and blanks separate patterns. */
function hostPattern(expression: string): RegExp {
  const patterns = expression.match(/(?:\{[^{}]*\}|\[[^[\]]*\]|[^\s,])+/g) ?? [];
  try {
    return new RegExp(`^(?:${patterns.map((it) => new RegExp(it).source).join("|")})$`, "i");
  } catch {
    throw new Error(`${excerpt(expression)} is not ALL, TASKS==N or a regular expression`);
  }
}
