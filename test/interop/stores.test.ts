import { join } from "node:path";
import fc from "fast-check";
import { describe, expect, onTestFinished, test } from "vitest";
import { FolderArchive } from "../../services/store/folder-archive.js";
import { openLowdbStore } from "../../services/store/lowdb-store.js";
import { DatabaseArchive } from "../../services/store/postgres/database-archive.js";
import { openPostgresStore } from "../../services/store/postgres/postgres-store.js";
import { migrate, MIGRATIONS, schemaVersion } from "../../services/store/postgres/schema.js";
import { Session } from "../../services/store/postgres/session.js";
import { DatabaseUrl } from "../../services/store/postgres/url.js";
import { StoreUnavailable, type Archive, type Store } from "../../services/store/store.js";
import { Table } from "../../services/store/table.js";
import { recordingLog } from "../support/fakes.js";
import { postgresForFile } from "../support/postgres.js";
import { scratchFolder } from "../support/scratch.js";
import { wireTo } from "../support/wire.js";

type Note = { key: string; number: number; text: string };
const note = (key: string, text = "", number = 1): Note => ({ key, number, text });

const postgres = postgresForFile();

async function openAt(url: string, { name = "east", kind = "site", patience = 10_000, log = recordingLog() } = {}) {
  const store = await openPostgresStore({ url: new DatabaseUrl(url), name, kind, patience, log });
  onTestFinished(() => store.close());
  return store;
}

const notesIn = (store: Store) => Table.open<Note>(store, "notes");
const stored = async (url: string) =>
  (await postgres.query(url, "select body from gridslot_documents where collection = 'notes' order by key")).map(
    ({ body }) => JSON.parse(body),
  );

const PLACES: Record<string, () => Promise<{ open(kind?: string): Promise<Store>; archive: Archive }>> = {
  async lowdb() {
    const folder = join(scratchFolder(), "state");
    return { open: (kind = "site") => openLowdbStore(folder, kind), archive: new FolderArchive(folder) };
  },
  async PostgreSQL() {
    const url = await postgres.newDatabase();
    return { open: (kind) => openAt(url, { kind }), archive: new DatabaseArchive(new DatabaseUrl(url), "east") };
  },
};

describe.each(Object.keys(PLACES))("the contract of a store, with %s", (name) => {
  async function newPlace() {
    const { open, archive } = await PLACES[name]!();
    async function visit<T>(use: (store: Store) => Promise<T>) {
      const store = await open();
      return use(store).finally(() => store.close());
    }
    const notes = () => visit(async (store) => (await notesIn(store)).all());
    return { open, archive, visit, notes };
  }

  test("what is put, replaced and removed is found so by the next process, each in its own collection", async () => {
    const { visit, notes } = await newPlace();
    await visit(async (store) => {
      const [own, other] = [store.collection<Note>("notes"), store.collection<Note>("others")];
      for (const document of [note("a", "old"), note("A", "", 2), note("b"), note("a", "new")]) await own.put(document);
      await other.put(note("a", "other"));
      for (const key of ["b", "never-there"]) await own.remove(key);
      await other.remove("a");
      expect(await other.load()).toEqual([]);
    });
    expect(await notes()).toEqual([note("a", "new"), note("A", "", 2)]);
  });

  test("any text comes back as it went in", async () => {
    const { visit, notes } = await newPlace();
    const unit = fc.integer({ min: 0, max: 0xffff }).map((code) => String.fromCharCode(code));
    const texts = [
      ...["\0", "\\u0000", "\ud800", "\udc00\ud800", "😀\u2028\ufeff", "NULL", `{"a",'b'}\\`, "'); drop table x; --"],
      "é".repeat(2 ** 20),
      ...fc.sample(fc.string({ unit }), { seed: 7, numRuns: 50 }),
    ];
    const documents = texts.map((text, index) => ({ ...note(`k${index}`, text, index), [text]: [null, 0.1, 1e21] }));
    await visit((store) => Promise.all(documents.map((it) => store.collection<Note>("notes").put(it))));
    expect(JSON.stringify(await notes())).toBe(JSON.stringify(documents));
  });

  test("overlapping changes all take effect, and no number is given twice", async () => {
    const { visit, notes } = await newPlace();
    await visit(async (store) => {
      const table = await notesIn(store);
      const keys = Array.from({ length: 601 }, (_, index) => `k${index}`);
      await Promise.all([
        ...keys.map((key) => table.put(note(key, "", table.nextNumber()))),
        ...[..."xyz"].map((letter) => table.update("k0", (it) => ({ ...it, text: it.text + letter }))),
        table.remove("k600"),
      ]);
    });
    const found = await notes();
    expect([found.length, found[0]?.text]).toEqual([600, "xyz"]);
    expect(await visit(async (store) => (await notesIn(store)).nextNumber())).toBe(602);
  });

  test("a bad key and the other role are refused", async () => {
    const { visit, open } = await newPlace();
    const putting = visit((store) => store.collection("notes").put({ key: "../a" }));
    await expect(putting).rejects.toThrow("cannot be a document's key");
    await expect(open("dispatcher")).rejects.toThrow("holds the state of a site, not of a dispatcher");
  });

  test("as a whole it is read, and replaced only if it is approved and not in use", async () => {
    const { visit, notes, archive } = await newPlace();
    const snapshot = { kind: "site", entries: [{ collection: "notes", key: "b", json: JSON.stringify(note("b")) }] };
    expect(await archive.read()).toBeUndefined();
    await visit(async (store) => {
      for (const collection of ["notes", "others"]) await store.collection<Note>(collection).put(note("a"));
      await expect(archive.write(snapshot, () => {})).rejects.toThrow(`in use by process ${process.pid}`);
      expect((await archive.peek(["others"]))?.entries).toMatchObject([{ collection: "others", key: "a" }]);
    });
    const refuse = (documents: number) => expect.unreachable(`it has ${documents}`);
    await expect(archive.write(snapshot, refuse)).rejects.toThrow("it has 2");
    expect(await notes()).toEqual([note("a")]);
    await archive.write(snapshot, () => {});
    expect([await archive.read(), await notes()]).toEqual([snapshot, [note("b")]]);
  });
});

describe("a database", () => {
  test("is shared by services that start together, each under its name", async () => {
    const url = await postgres.newDatabase();
    const names = ["east", "west", "grid"];
    const stores = await Promise.all(names.map((name) => openAt(url, { name })));
    await Promise.all(stores.map((store, index) => store.collection<Note>("notes").put(note("a", names[index]))));
    const loaded = await Promise.all(stores.map((store) => store.collection<Note>("notes").load()));
    expect(loaded).toEqual(names.map((name) => [note("a", name)]));
  });

  test("is migrated wholly or not at all, and refused by an older gridslot", async () => {
    const url = await postgres.newDatabase();
    await (await notesIn(await openAt(url))).put(note("a"));
    const session = await Session.open(new DatabaseUrl(url), 10_000);
    onTestFinished(() => session.close());
    const next = [...MIGRATIONS, "alter table gridslot_documents add remark text"];
    await expect(migrate(session, [...next, "nonsense"])).rejects.toThrow("syntax error");
    expect(await schemaVersion(session)).toBe(MIGRATIONS.length);
    await migrate(session, next);
    expect(await stored(url)).toEqual([note("a")]);
    await expect(openAt(url)).rejects.toThrow(`has version ${next.length}; this gridslot knows ${MIGRATIONS.length}`);
  });

  test("that cannot hold every text is refused", async () => {
    const url = await postgres.newDatabase("encoding 'LATIN1' template template0");
    await expect(openAt(url)).rejects.toThrow("its encoding is LATIN1");
  });

  test("is copied as of one instant while its service writes", async () => {
    const url = await postgres.newDatabase();
    const store = await openAt(url);
    const [first, last] = [store.collection<Note>("a"), store.collection<Note>("z")];
    // The two of a round share a commit.
    const round = (number: number) => Promise.all([first, last].map((it) => it.put(note("k", "", number))));
    await round(0);
    let isCopying = true;
    const writing = (async () => {
      for (let number = 1; isCopying; number++) await round(number);
    })();
    const seen = new Set<string>();
    while (seen.size < 10) {
      const [a, z] = (await new DatabaseArchive(new DatabaseUrl(url), "east").read())!.entries;
      expect(z?.json).toBe(a?.json);
      seen.add(a!.json);
    }
    isCopying = false;
    await writing;
  });
});

describe("the active", () => {
  const isBack = (notes: Table<Note>) => expect.poll(() => notes.put(note("z", "", 9)).then(() => true)).toBe(true);

  test.each(["deliver", "withhold"] as const)(
    "keeps memory and database alike if the connection dies at a commit (%s)",
    async (verdict) => {
      const url = await postgres.newDatabase();
      const wire = await wireTo(url);
      const store = await openAt(wire.url, { patience: 1000 });
      const notes = await notesIn(store);
      for (const key of ["changed", "removed"]) await notes.put(note(key, "old"));

      wire.hangUpAt = (sent) => (sent.includes("commit\0") ? ((wire.isCut = true), verdict) : undefined);
      const raw = store.collection<Note>("notes");
      const changes = [raw.put(note("added")), raw.put(note("changed", "new")), raw.remove("removed")];
      for (const outcome of await Promise.allSettled(changes))
        expect(outcome).toMatchObject({ reason: { message: expect.stringContaining("before it confirmed") } });
      const committed = [note("added"), note("changed", "new")];
      await expect.poll(() => stored(url)).toEqual(verdict === "deliver" ? committed : notes.all());

      [wire.hangUpAt, wire.isCut] = [() => undefined, false];
      await isBack(notes);
      expect(await stored(url)).toEqual([note("changed", "old"), note("removed", "old"), note("z", "", 9)]);
      expect(notes.all()).toEqual(await stored(url));
    },
  );

  test("is fenced by its epoch, even while it has its session and its lock", async () => {
    const url = await postgres.newDatabase();
    const store = await openAt(url);
    const notes = await notesIn(store);
    await postgres.query(url, "update gridslot_services set epoch = gen_random_uuid()");
    await expect(notes.put(note("a"))).rejects.toThrow("no longer the active one");
    expect([notes.all(), await stored(url)]).toEqual([[], []]);
    expect((await store.tenure?.ended)?.message).toMatch("another process has taken over");
  });

  test("that is cut off loses its lock to the standby, stops acting, and writes nothing when it is back", async () => {
    const url = await postgres.newDatabase();
    const [wire, log] = [await wireTo(url), recordingLog()];
    const active = await openAt(wire.url, { patience: 1000 });
    const notes = await notesIn(active);
    const standby = openAt(url, { log });
    await expect.poll(() => log.lines).toMatchObject([{ message: expect.stringContaining("standing by") }]);
    await notes.put(note("a", "acknowledged"));
    active.tenure?.check();

    wire.isCut = true;
    const late = expect(notes.put(note("a", "late"))).rejects.toThrow(StoreUnavailable);
    const successor = await notesIn(await standby);
    expect(() => active.tenure?.check()).toThrow(StoreUnavailable);
    await late;
    await successor.put(note("b"));
    wire.isCut = false;
    expect((await active.tenure?.ended)?.message).toMatch("has taken over");
    await expect(notes.put(note("c"))).rejects.toThrow("no longer the active one");
    expect(await stored(url)).toEqual([note("a", "acknowledged"), note("b")]);
  });

  test("keeps its lock when a change is refused", async () => {
    const url = await postgres.newDatabase();
    const notes = await notesIn(await openAt(url));
    await postgres.query(url, "alter table gridslot_documents add check (key <> 'bad')");
    await expect(notes.put(note("bad"))).rejects.toThrow("did not take the change");
    await notes.put(note("good"));
    expect([notes.all(), await stored(url)]).toEqual([[note("good")], [note("good")]]);
  });

  test("stops if the database comes back without changes that were acknowledged", async () => {
    const url = await postgres.newDatabase();
    const wire = await wireTo(url);
    const store = await openAt(wire.url, { patience: 1000 });
    await (await notesIn(store)).put(note("a"));
    wire.isCut = true;
    await expect(store.collection("notes").load()).rejects.toThrow("did not answer within 1s");
    await postgres.query(url, "update gridslot_services set revision = 0");
    wire.isCut = false;
    expect((await store.tenure?.ended)?.message).toMatch("without its latest changes");
  });
});
