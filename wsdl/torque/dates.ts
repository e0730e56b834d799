const twoDigits = (field: number): string => `${field}`.padStart(2, "0");

function clock(date: Date): string {
  return [date.getHours(), date.getMinutes(), date.getSeconds()].map(twoDigits).join(":");
}

/** Local time as C's ctime writes it: `Sun Jun  6 21:22:15 2010`. */
export function calendarTime(date: Date): string {
  const weekdayAndMonth = date.toDateString().slice(0, "Sun Jun".length);
  return `${weekdayAndMonth} ${`${date.getDate()}`.padStart(2)} ${clock(date)} ${date.getFullYear()}`;
}

/** Local time as TORQUE's logs write it: `06/06/2010 21:22:15`. */
export function logTime(date: Date): string {
  return `${twoDigits(date.getMonth() + 1)}/${twoDigits(date.getDate())}/${date.getFullYear()} ${clock(date)}`;
}

/** The local day, as TORQUE names a log's file: `20100606`. */
export function logDay(date: Date): string {
  return `${date.getFullYear()}${twoDigits(date.getMonth() + 1)}${twoDigits(date.getDate())}`;
}
