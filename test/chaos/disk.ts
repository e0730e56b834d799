import { StoreUnavailable, type Document, type Store } from "../../services/store/store.js";
import type { Life } from "./life.js";
import type { World } from "./world.js";

export const DISK_FAULT = "the disk has failed";

/** Documents that outlive a process. It does the worst that the contract of `Collection` allows. */
export class Disk {
  fullUntil = 0;
  /** How likely a single write is to fail, or to be slow. */
  unreliability = 0;
  onWrite: (collection: string, document: unknown) => void = () => {};
  private readonly collections = new Map<string, Map<string, string>>();

  constructor(
    private readonly world: World,
    private readonly troubledFor: (duration: number) => void,
  ) {}

  read = <T>(name: string) => [...this.documents(name).values()].map((json) => JSON.parse(json) as T);
  get = <T>(name: string, key: string) => JSON.parse(this.documents(name).get(key) ?? "null") as T | null;

  open(life: Life): Store {
    const { world } = this;
    /** Takes back the changes that were rejected, and are on the disk all the same. */
    const undo: (() => void)[] = [];
    const write = async (name: string, key: string, json?: string) => {
      const mishap = world.dice.chance(this.unreliability) && world.dice.pick(["slow", "fails", "fails late"]);
      const delay = mishap === "slow" ? world.dice.between(100, 3000) : undefined;
      if (mishap) this.troubledFor(delay ?? 0);
      await life.act(delay);
      const fail = () => {
        world.count("failed writes");
        world.note(`${life.name} is told that it has not written ${name}/${key}`);
        throw new StoreUnavailable(DISK_FAULT);
      };
      if (mishap === "fails" || world.now() < this.fullUntil) fail();
      while (undo.length > 0) undo.pop()!();
      const before = this.documents(name).get(key);
      this.set(name, key, json);
      world.note(`${life.name} ${json ? "writes" : "removes"} ${name}/${json ?? key}`);
      if (json) this.onWrite(name, JSON.parse(json));
      if (mishap === "fails late") undo.push(() => this.set(name, key, before));
      await life.act();
      if (mishap === "fails late") fail();
    };
    return {
      collection: <T extends Document>(name: string) => ({
        load: async () => this.read<T>(name).sort((a, b) => (a.key < b.key ? -1 : 1)),
        put: (document: T) => write(name, document.key, JSON.stringify(document)),
        remove: (key: string) => write(name, key),
      }),
      close: async () => {},
    };
  }

  private set(name: string, key: string, json: string | undefined) {
    if (json === undefined) this.documents(name).delete(key);
    else this.documents(name).set(key, json);
  }

  private documents(name: string) {
    if (!this.collections.has(name)) this.collections.set(name, new Map());
    return this.collections.get(name)!;
  }
}
