import { sameSubject } from "../../../security/names.js";
import { systemClock } from "../../runtime/clock.js";
import type { Instruments } from "../serve.js";
import { Injector, loadRules } from "./injection.js";
import type { Layout } from "./layout.js";
import { openRecorder } from "./recording.js";

export interface InstrumentOptions {
  /** A folder. */
  readonly record?: string;
  /** A file of rules. */
  readonly inject?: string;
}

/** What a test grid does to its clients' requests. What its members say to each other is left out. */
export async function openInstruments(
  layout: Layout,
  { record, inject }: InstrumentOptions,
): Promise<{ instrumentsOf: (member: string) => Instruments; close: () => void }> {
  const members = [layout.dispatcher, ...layout.sites];
  const names = members.map(({ name }) => name);
  const isClient = (subject: string): boolean => !members.some((member) => sameSubject(member.subject, subject));
  const injector = inject === undefined ? undefined : new Injector(await loadRules(inject, names), systemClock);
  const recorder = record === undefined ? undefined : await openRecorder(record);
  return {
    instrumentsOf: (member) => ({
      wrap: injector && ((service) => injector.wrap(member, service, isClient)),
      onExchange: recorder && ((exchange) => isClient(String(exchange.details.subject)) && recorder(member, exchange)),
    }),
    close: () => injector?.close(),
  };
}
