import { Refusal } from "../../../wsdl/model/errors.js";
import { counted } from "../../../wsdl/text/phrases.js";
import type { Store } from "../../store/store.js";
import type { Ledger } from "../ledger.js";

const EMBEDDED = "the embedded engine";

/** One engine knows nothing of what another has started or booked, and would run those jobs again. */
export async function settleEngine(ledger: Ledger, store: Store, name = EMBEDDED): Promise<void> {
  const documents = store.collection<{ key: string; name: string }>("engine");
  const before = (await documents.load())[0]?.name ?? EMBEDDED;
  if (name === before) return;
  const jobs = ledger.waitingJobs().length + ledger.runningJobs().length;
  const reservations = ledger.bookedReservations().length;
  if (jobs + reservations > 0) {
    const left = `${counted(jobs, "unfinished job")} and ${counted(reservations, "reservation")}`;
    throw new Refusal(
      "invalid",
      `${ledger.settings.name} has ${left} with ${before}, and now has ${name}; go back, and end them first`,
    );
  }
  await documents.put({ key: "engine", name });
}
