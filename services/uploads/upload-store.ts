import { createHash, randomUUID } from "node:crypto";
import { createReadStream } from "node:fs";
import { mkdir, readdir, rename, rm, stat, writeFile } from "node:fs/promises";
import { dirname, join } from "node:path";
import { Refusal } from "../../wsdl/model/errors.js";
import type { Instant } from "../../wsdl/model/time.js";
import type { Content, Uploads } from "../../wsdl/model/uploads.js";
import { UUID } from "../../wsdl/text/names.js";
import { excerpt } from "../../wsdl/text/phrases.js";
import type { Clock } from "../runtime/clock.js";
import { syncFolder } from "../runtime/durability.js";

/** Each file counts for at least this, so that empty ones are bounded too. */
const LEAST_SIZE = 64 * 1024;

interface Entry {
  size: number;
  /** Absent while it is being received. */
  receivedAt?: Instant;
  /** So another job is on its way, which names it too. */
  isResent?: true;
  /** Its jobs have all ended, so it gives way when its owner runs out of room. */
  isSpent?: boolean;
}

/** Uploads as files that only the service can read, in one folder. A name begins with a digest of the owner's subject. */
export class UploadStore implements Uploads {
  private readonly entries = new Map<string, Entry>();

  private constructor(
    private readonly folder: string,
    private readonly maxBytes: number,
    private readonly clock: Clock,
  ) {}

  static async open(folder: string, maxBytes: number, clock: Clock): Promise<UploadStore> {
    const store = new UploadStore(folder, maxBytes, clock);
    await mkdir(folder, { recursive: true, mode: 0o700 });
    for (const name of await readdir(folder)) {
      const { size, mtimeMs } = await stat(join(folder, name));
      if (name.endsWith(".draft")) await store.remove(name);
      else store.entries.set(name, { size, receivedAt: mtimeMs });
    }
    return store;
  }

  nameOf(owner: string, id: string): string {
    if (!UUID.test(id)) throw new Refusal("invalid", `${excerpt(id)} is not an upload's id; use a UUID`);
    return `${digestOf(owner)}.${id}`;
  }

  /** An upload never changes, so a second with the same id is not even read. */
  async receive(owner: string, id: string, { bytes, size = 0 }: Content): Promise<void> {
    const name = this.nameOf(owner, id);
    const known = this.entries.get(name);
    if (known) return void Object.assign(known, { receivedAt: this.clock.now(), isResent: true, isSpent: false });
    const [draft, entry] = [`${name}.${randomUUID()}.draft`, { size }];
    this.entries.set(draft, entry);
    try {
      await this.makeRoom(owner);
      await writeDurably(join(this.folder, draft), join(this.folder, name), this.counted(bytes, owner, entry));
      this.entries.set(name, { ...entry, receivedAt: this.clock.now() });
    } finally {
      await this.remove(draft);
    }
  }

  read(owner: string, id: string): Content {
    const name = this.nameOf(owner, id);
    const entry = this.entries.get(name);
    if (!entry)
      throw new Refusal("invalid", `you have no upload ${id} here; it may have expired, so send the file again`);
    const open = (): AsyncIterator<Uint8Array> => createReadStream(join(this.folder, name))[Symbol.asyncIterator]();
    return { bytes: { [Symbol.asyncIterator]: open }, size: entry.size };
  }

  isResent(name: string): boolean {
    return this.entries.get(name)?.isResent === true;
  }

  setSpent(name: string, isSpent: boolean): void {
    const entry = this.entries.get(name);
    if (entry) entry.isSpent = isSpent;
  }

  receivedBy(time: Instant): string[] {
    return [...this.entries].flatMap(([name, { receivedAt = Infinity }]) => (receivedAt <= time ? name : []));
  }

  async remove(name: string): Promise<void> {
    this.entries.delete(name);
    await rm(join(this.folder, name), { force: true });
  }

  private async *counted(bytes: Content["bytes"], owner: string, entry: Entry): Content["bytes"] {
    let received = 0;
    for await (const chunk of bytes) {
      received += chunk.length;
      if (received > entry.size) {
        entry.size = received;
        await this.makeRoom(owner);
      }
      yield chunk;
    }
  }

  private async makeRoom(owner: string): Promise<void> {
    const prefix = digestOf(owner);
    const own = [...this.entries].filter(([name]) => name.startsWith(prefix));
    if (own.reduce((used, [, { size }]) => used + Math.max(size, LEAST_SIZE), 0) <= this.maxBytes) return;
    const [oldest] = own.find(([, { isSpent }]) => isSpent) ?? [];
    if (oldest !== undefined) return this.remove(oldest).then(() => this.makeRoom(owner));
    throw new Refusal(
      "impossible",
      `your uploads would take more than the ${this.maxBytes} bytes that this service keeps for a user (uploads.maxBytes); wait for jobs that have some to end, or stage the file from a URL`,
    );
  }
}

const digestOf = (owner: string): string => createHash("sha256").update(owner).digest("hex");

async function writeDurably(draft: string, path: string, content: AsyncIterable<Uint8Array>): Promise<void> {
  await writeFile(draft, content, { flag: "wx", mode: 0o600, flush: true });
  await rename(draft, path);
  await syncFolder(dirname(path));
}
