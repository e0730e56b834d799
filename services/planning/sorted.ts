import type { Instant } from "../../wsdl/model/time.js";

/** Up to this many are moved faster one by one than by a call of `splice`. */
const FEW = 128;

/** Its place among times that rise from -Infinity. */
export function lastAtOrBefore(times: readonly Instant[], time: Instant): number {
  let low = 0;
  let high = times.length - 1;
  while (low < high) {
    const middle = (low + high + 1) >>> 1;
    if ((times[middle] ?? 0) <= time) low = middle;
    else high = middle - 1;
  }
  return low;
}

export function insertAt(values: number[], place: number, value: number): void {
  if (values.length - place > FEW) return void values.splice(place, 0, value);
  for (let at = values.push(value) - 1; at > place; at--) values[at] = values[at - 1] ?? 0;
  values[place] = value;
}

export function removeAt(values: number[], place: number): void {
  if (values.length - place > FEW) return void values.splice(place, 1);
  for (let at = place + 1; at < values.length; at++) values[at - 1] = values[at] ?? 0;
  values.pop();
}
