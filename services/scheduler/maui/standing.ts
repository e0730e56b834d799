import { DAY, type Duration } from "../../../wsdl/model/time.js";
import { CREDENTIAL_KINDS } from "../policy/credentials.js";
import type { StandingReservation } from "../policy/settings.js";
import { admitting, admittingShortJobs } from "./access.js";
import { NoEffect, unreadable, type Entry } from "./entry.js";
import { hostPatterns } from "./hosts.js";
import { UNREAD_RESERVATION_ATTRIBUTES } from "./unread.js";
import { count, features, items, keyword, timeOfPeriod, unlessZero } from "./values.js";
import type { Reader, Vocabulary } from "./vocabulary.js";

type Schedule = StandingReservation["schedule"];

export interface Standing extends Omit<StandingReservation, "name" | "schedule"> {
  readonly period: Schedule["period"];
  /** Kept as written, since what they mean depends on a PERIOD that may come later. */
  readonly timetable: Partial<Readonly<Record<(typeof TIMETABLE_KEYS)[number], Entry>>>;
}

export const DEFAULT_STANDING: Standing = { period: "day", timetable: {}, access: {} };

const TIMETABLE_KEYS = ["DAYS", "STARTTIME", "ENDTIME", "WSTARTTIME", "WENDTIME"] as const;
const WEEKDAYS = ["SUNDAY", "MONDAY", "TUESDAY", "WEDNESDAY", "THURSDAY", "FRIDAY", "SATURDAY"];
const EVERY_DAY = [...WEEKDAYS.keys()];
const DAYS_BY_NAME = Object.fromEntries(WEEKDAYS.map((day, number) => [day, [number]]));
const DAYS_BY_ABBREVIATION = Object.fromEntries(WEEKDAYS.map((day, number) => [day.slice(0, 3), [number]]));

const ACCESS_READERS = CREDENTIAL_KINDS.map((kind): [string, Reader<Standing>] => [
  `${kind.toUpperCase()}LIST`,
  (entry, { access }) => ({ access: admitting(access, kind, entry) }),
]);
const TIMETABLE_READERS = TIMETABLE_KEYS.map((key): [string, Reader<Standing>] => [
  key,
  (entry, { timetable }) => ({ timetable: { ...timetable, [key]: entry } }),
]);

export const STANDING: Vocabulary<Standing> = {
  readers: {
    PERIOD: (entry) => ({
      period: keyword(
        entry,
        { DAY: "day", WEEK: "week", INFINITY: "always" },
        { DAILY: "day", WEEKLY: "week", INFINITE: "always" },
      ),
    }),
    ...Object.fromEntries(TIMETABLE_READERS),
    HOSTLIST: (entry) => ({ hosts: hostPatterns(entry) }),
    NODEFEATURES: (entry) => ({ nodeProperties: features(entry) }),
    TASKCOUNT: (entry) => ({ nodeCount: unlessZero(count(entry)) }),
    ...Object.fromEntries(ACCESS_READERS),
    TIMELIMIT: (entry, { access }) => ({ access: admittingShortJobs(access, entry) }),
    ACCESS: (entry) => {
      keyword(entry, { DEDICATED: true, SHARED: true });
      throw new NoEffect("makes no difference: where reservations overlap, a job needs access to each");
    },
  },
  aliases: { MAXTIME: "TIMELIMIT", FEATURES: "NODEFEATURES" },
  cumulative: [...ACCESS_READERS.map(([key]) => key), "TIMELIMIT"],
  unread: UNREAD_RESERVATION_ATTRIBUTES,
};

/** Undefined if it has no nodes. */
export function standingReservation(name: string, standing: Standing): StandingReservation | undefined {
  const { period, timetable, ...rest } = standing;
  const schedule = scheduleOf(period, timetable);
  return rest.hosts || rest.nodeCount ? { name, schedule, ...rest } : undefined;
}

function scheduleOf(period: Standing["period"], timetable: Standing["timetable"]): Schedule {
  const ignoreAllBut = (used: readonly (Entry | undefined)[], reason: string): void => {
    for (const entry of Object.values(timetable)) if (!used.includes(entry)) entry.ignore(reason);
  };
  const { DAYS, STARTTIME, ENDTIME, WSTARTTIME = STARTTIME, WENDTIME = ENDTIME } = timetable;
  switch (period) {
    case "always":
      ignoreAllBut([], "has no meaning with PERIOD=INFINITY");
      return { period };
    case "day":
      ignoreAllBut([DAYS, STARTTIME, ENDTIME], "has no meaning with PERIOD=DAY");
      return { period, days: DAYS ? daysIn(DAYS) : EVERY_DAY, ...span(STARTTIME, ENDTIME, period) };
    case "week":
      ignoreAllBut([WSTARTTIME, WENDTIME], "not used with PERIOD=WEEK, which has one start and one end");
      return { period, ...span(WSTARTTIME, WENDTIME, period) };
  }
}

function daysIn(entry: Entry): number[] {
  const days = items(entry).flatMap((day) => keyword(day, { ...DAYS_BY_ABBREVIATION, ALL: EVERY_DAY }, DAYS_BY_NAME));
  if (days.length === 0) throw unreadable(entry, "days of the week, such as MON,TUE");
  return EVERY_DAY.filter((day) => days.includes(day));
}

function span(
  from: Entry | undefined,
  to: Entry | undefined,
  period: "day" | "week",
): Record<"start" | "end", Duration> {
  const length = period === "day" ? DAY : 7 * DAY;
  const start = from ? timeOfPeriod(from) : 0;
  const end = (to && timeOfPeriod(to)) || length;
  const example = period === "day" ? "08:00:00" : "1:08:00:00 for Monday at 8";
  if (from && start >= length) throw unreadable(from, `a time within the ${period}, such as ${example}`);
  if (to && end > start + length) throw unreadable(to, `a time at most one ${period} after the start`);
  return { start, end: end > length ? end - length : end };
}
