import { Holdings, type Holding } from "../runtime/holdings.js";
import type { Limits } from "../runtime/limits.js";
import type { Site } from "../scheduler/site.js";
import type { Row, Table } from "../store/table.js";

/** Runs `create` if the owner may have that many more. */
export type Quota = <T>(owner: string, wanted: number, create: () => Promise<T>) => Promise<T>;
export type Quotas = Readonly<Record<"jobs" | "reservations", Quota>>;

export function quotasOf({ parts: { ledger } }: Site, limits: Limits): Quotas {
  return {
    jobs: quotaOf("job", ledger.jobs, limits),
    reservations: quotaOf("reservation", ledger.reservations, limits),
  };
}

function quotaOf<T extends Row & { owner: string }>(noun: Holding, table: Table<T>, limits: Limits): Quota {
  const holdings = new Holdings(noun);
  for (const { key, owner } of table.all()) holdings.track(key, owner);
  table.watchKeys((key) => holdings.track(key, table.get(key)?.owner));
  return (owner, wanted, create) => holdings.admit(owner, wanted, limits, create);
}
