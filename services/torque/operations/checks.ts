import type { BatchSettings } from "../../../wsdl/model/batch.js";
import { excerpt, listOf } from "../../../wsdl/text/phrases.js";
import { TorqueRefusal } from "../../../wsdl/torque/errors.js";
import type { Context, TorqueSettings } from "../context.js";

/** The scheduler would refuse these too, but TORQUE has numbers for them. */
export function checkQueue(queue: string, { site }: Context): void {
  const { regime, settings } = site.parts.ledger;
  const known = regime.rules.queues();
  if (!known.includes(queue)) {
    throw new TorqueRefusal("unknownQueue", `${settings.name} has no queue ${excerpt(queue)}; it has ${listOf(known)}`);
  }
  if (regime.rules.queueRules(queue).enabled === false)
    throw new TorqueRefusal("queueDisabled", `queue ${queue} takes no jobs`);
}

export function mailWarnings({ mailPoints, mailUsers }: BatchSettings, { mailCommand }: TorqueSettings): string[] {
  const wantsMail = mailPoints === undefined ? mailUsers !== undefined : mailPoints !== "n";
  return wantsMail && !mailCommand ? ["-m and -M have no effect: this site has no mail command"] : [];
}

export function checkSlotLimit(slotLimit: number | undefined, { maxSlotLimit = Infinity }: TorqueSettings): void {
  if ((slotLimit ?? 0) > maxSlotLimit)
    throw new TorqueRefusal("badArray", `a slot limit may be at most ${maxSlotLimit}`);
}
