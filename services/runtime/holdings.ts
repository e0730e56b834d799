import { Refusal } from "../../wsdl/model/errors.js";
import { counted } from "../../wsdl/text/phrases.js";
import { setting, type Limits } from "./limits.js";

const SETTINGS = {
  job: "maxJobsPerUser",
  reservation: "maxReservationsPerUser",
  subscription: "maxSubscriptionsPerUser",
  credential: "maxCredentialsPerUser",
} as const;

export type Holding = keyof typeof SETTINGS;

/** How many resources of one kind each user has. Ended ones count, since they are kept in memory too. */
export class Holdings {
  private readonly owners = new Map<string, string>();
  private readonly counts = new Map<string, number>();

  constructor(private readonly noun: Holding) {}

  /** Without an owner, it is gone. */
  track(key: string, owner: string | undefined): void {
    const before = this.owners.get(key);
    if (before === owner) return;
    if (before !== undefined) this.add(before, -1);
    if (owner === undefined) return void this.owners.delete(key);
    this.owners.set(key, owner);
    this.add(owner, 1);
  }

  /** The new ones count while `create` runs, so that requests that overlap cannot pass the limit together. */
  async admit<T>(owner: string, wanted: number, limits: Limits, create: () => Promise<T>): Promise<T> {
    const [held, name] = [this.counts.get(owner) ?? 0, SETTINGS[this.noun]];
    if (wanted > 0 && held + wanted > limits[name]) {
      const rule = `this service keeps ${counted(limits[name], this.noun)} for each user ${setting(name)}`;
      throw new Refusal("impossible", `${rule}, and you have ${held} and ask for ${wanted}; remove some first`);
    }
    this.add(owner, wanted);
    try {
      return await create();
    } finally {
      this.add(owner, -wanted);
    }
  }

  private add(owner: string, change: number): void {
    const count = (this.counts.get(owner) ?? 0) + change;
    if (count === 0) this.counts.delete(owner);
    else this.counts.set(owner, count);
  }
}
