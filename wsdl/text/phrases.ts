const EXCERPT_LENGTH = 60;

/** `1 node`, `4 nodes`. */
export function counted(count: number, noun: string, plural = `${noun}s`): string {
  return `${count} ${count === 1 ? noun : plural}`;
}

/** `a, b or c`. */
export function listOf(items: readonly string[], conjunction: "and" | "or" = "and"): string {
  return items.length < 2 ? items.join("") : `${items.slice(0, -1).join(", ")} ${conjunction} ${items.at(-1) ?? ""}`;
}

/** Someone's text within a message: quoted, short and on one line. */
export function excerpt(text: string): string {
  return JSON.stringify(text.length > EXCERPT_LENGTH ? `${text.slice(0, EXCERPT_LENGTH)}…` : text);
}

/** Another user's text must not steer the reader's terminal, or break a line. */
export function printable(text: string): string {
  return text.replace(/\p{Cc}/gu, (control) => `\\x${control.charCodeAt(0).toString(16).padStart(2, "0")}`);
}

/** `; did you mean argument?`, or nothing if no known word differs only by case or by a slip in one place. */
export function didYouMean(word: string, known: readonly string[]): string {
  const match = known.find((candidate) => differsInOnePlace(word.toLowerCase(), candidate.toLowerCase()));
  return match === undefined ? "" : `; did you mean ${match}?`;
}

function differsInOnePlace(a: string, b: string): boolean {
  const shorter = Math.min(a.length, b.length);
  let head = 0;
  while (head < shorter && a[head] === b[head]) head++;
  let tail = 0;
  while (head + tail < shorter && a.at(-1 - tail) === b.at(-1 - tail)) tail++;
  const differing = Math.max(a.length, b.length) - head - tail;
  return differing <= (b.length > 4 ? 2 : 1);
}
