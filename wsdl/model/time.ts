/** Integer milliseconds since the Unix epoch. */
export type Instant = number;

/** Integer milliseconds. */
export type Duration = number;

/** Half-open: `start` belongs to it and `end` does not. */
export interface Interval {
  readonly start: Instant;
  readonly end: Instant;
}

export const SECOND: Duration = 1000;
export const MINUTE: Duration = 60 * SECOND;
export const HOUR: Duration = 60 * MINUTE;
export const DAY: Duration = 24 * HOUR;

/** Of a wall time or a reservation: a hundred years. */
export const LONGEST_DURATION: Duration = 36_500 * DAY;
