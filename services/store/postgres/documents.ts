import type { Entry } from "../store.js";
import type { Session } from "./session.js";

/** So that no statement takes long, however much is stored. */
const PAGE = 500;

/** Without `json` it is a removal. */
export type Change = Omit<Entry, "json"> & { readonly json: string | null };

export async function readCollection(session: Session, service: number, collection: string): Promise<Entry[]> {
  const entries: Entry[] = [];
  for (;;) {
    const page = await session.query<Entry>(
      `select collection, key, body as json from gridslot_documents
       where service = $1 and collection = $2 and key > $3 order by key limit $4`,
      [service, collection, entries.at(-1)?.key ?? "", PAGE],
    );
    entries.push(...page);
    if (page.length < PAGE) return entries;
  }
}

/** Of several changes to one document the last counts. Gives the changes that would undo them all. */
export async function applyChanges(session: Session, service: number, changes: readonly Change[]): Promise<Change[]> {
  const latest = [...new Map(changes.map((change) => [`${change.collection}/${change.key}`, change])).values()];
  const undo: Change[] = [];
  for (let start = 0; start < latest.length; start += PAGE) {
    const page = latest.slice(start, start + PAGE);
    // Every part of one statement sees the table as it was before, so the last part reads the old bodies.
    const before = await session.query<Change>(
      `with change as (select * from unnest($2::text[], $3::text[], $4::text[]) as given (collection, key, body)),
       written as (
         insert into gridslot_documents select $1, collection, key, body from change where body is not null
         on conflict (service, collection, key) do update set body = excluded.body
       ),
       removed as (
         delete from gridslot_documents old using change
         where change.body is null and (old.service, old.collection, old.key) = ($1, change.collection, change.key)
       )
       select collection, key, (
         select body from gridslot_documents old
         where (old.service, old.collection, old.key) = ($1, change.collection, change.key)
       ) as json from change`,
      [service, page.map(({ collection }) => collection), page.map(({ key }) => key), page.map(({ json }) => json)],
    );
    undo.push(...before);
  }
  return undo;
}
