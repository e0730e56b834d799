import type { Slots } from "../../wsdl/model/batch.js";
import type { Booking } from "../planning/resources.js";
import type { StartedJob } from "./records.js";

/** Numbers a booking's processors and GPUs: on each node, the lowest that no running job has. */
export function freeSlots({ shares }: Booking, running: readonly StartedJob[]): Slots[] {
  const inUse: Slots[] = [];
  for (const { run } of running) for (const slots of run.slots) inUse.push(slots);
  return shares.map(({ node, processors, gpus = 0 }) => {
    const here = inUse.filter((slots) => slots.node === node);
    const lowestFree = (kind: "processors" | "gpus", count: number): number[] => {
      const taken = new Set(here.flatMap((slots) => slots[kind]));
      const free: number[] = [];
      for (let slot = 0; free.length < count; slot++) if (!taken.has(slot)) free.push(slot);
      return free;
    };
    return { node, processors: lowestFree("processors", processors), gpus: lowestFree("gpus", gpus) };
  });
}
