import { DAY, HOUR, MINUTE, SECOND, type Duration, type Instant } from "../../../wsdl/model/time.js";

// How Slurm's commands write values.

/** `n[01-03,7],gpu1`, in its order. */
export function hostsIn(list: string): string[] {
  return (present(list)?.match(/(?:[^,[]|\[[^\]]*\])+/g) ?? []).flatMap(expanded);
}

function expanded(pattern: string): string[] {
  const [, before = "", ranges, after = ""] = /^([^[]*)\[([^\]]*)\](.*)$/.exec(pattern) ?? [];
  if (ranges === undefined) return [pattern];
  const ends = expanded(after);
  return ranges.split(",").flatMap((range) => {
    const [first = "", last = first] = range.split("-");
    return Array.from({ length: Number(last) - Number(first) + 1 }, (_, offset) =>
      ends.map((end) => before + `${Number(first) + offset}`.padStart(first.length, "0") + end),
    ).flat();
  });
}

export function present(text: string | undefined): string | undefined {
  return text === undefined || ["", "(null)", "none", "N/A"].includes(text) ? undefined : text;
}

export const listIn = (text: string | undefined): string[] => present(text)?.split(",") ?? [];

/** Undefined for words like `UNLIMITED` and `N/A`, here and below. */
export function numberIn(text: string | undefined): number | undefined {
  return text !== undefined && /^\d+$/.test(text) ? Number(text) : undefined;
}

export function instantIn(text: string | undefined): Instant | undefined {
  const seconds = numberIn(text);
  return seconds === undefined ? undefined : seconds * SECOND;
}

/** `[[days-]hours:]minutes:seconds`. */
export function durationIn(text: string | undefined): Duration | undefined {
  const [whole, days = 0, hours = 0, minutes, seconds] = /^(?:(?:(\d+)-)?(\d+):)?(\d+):(\d+)$/.exec(text ?? "") ?? [];
  if (whole === undefined) return undefined;
  return Number(days) * DAY + Number(hours) * HOUR + Number(minutes) * MINUTE + Number(seconds) * SECOND;
}

/**
 * The records of `scontrol --oneliner show`, which begin with `first=`. Only for what operators alone can write. A name
 * may hold spaces, so it ends where `second=` begins; of other keys the first counts, since free text comes last.
 */
export function recordsIn(output: string, first: string, second: string): Map<string, string>[] {
  return output
    .split(new RegExp(`^${first}=`, "m"))
    .slice(1)
    .map((record) => {
      const nameEnd = record.indexOf(` ${second}=`);
      const pairs = [...record.slice(nameEnd).matchAll(/\s(\w+)=(\S*)/g)];
      const fields = new Map(pairs.reverse().map(([, key = "", value = ""]) => [key, value]));
      return fields.set(first, record.slice(0, nameEnd));
    });
}
