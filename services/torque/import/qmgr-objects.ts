import { didYouMean } from "../../../wsdl/text/phrases.js";
import { atLine, AttributeTable } from "./attribute-table.js";
import { expandNames } from "./nodes.js";
import type { Statement } from "./qmgr-statements.js";
import type { Notice } from "./setup.js";
import { plainName } from "./values.js";

/** What a server would hold after the statements. */
export class ServerObjects {
  readonly notices: Notice[] = [];
  readonly server = new AttributeTable("the server", 1, this.notices);
  readonly queue = new Map<string, AttributeTable>();
  readonly node = new Map<string, AttributeTable>();
  private readonly active: Record<"queue" | "node", readonly string[]> = { queue: [], node: [] };

  constructor(statements: readonly Statement[]) {
    for (const statement of statements) atLine(statement.line, () => this.apply(statement));
  }

  private apply(statement: Statement): void {
    const { line, verb, assignments } = statement;
    for (const table of this.tablesOf(statement)) {
      for (const assignment of assignments) {
        if (verb === "unset") table.unset(assignment.name);
        else table.assign(line, assignment);
      }
    }
  }

  private tablesOf({ line, verb, kind, names: typed }: Statement): AttributeTable[] {
    if (kind === "server") {
      if (verb === "create" || verb === "delete") throw new Error(`qmgr cannot ${verb} a server`);
      return [this.server];
    }
    const named = typed.flatMap((name) => (kind === "node" ? expandNames(name) : plainName(name)));
    const names = named.length > 0 ? named : this.active[kind];
    if (names.length === 0) throw new Error(`${verb} ${kind} names no ${kind}`);
    if (verb === "active") this.active[kind] = names;
    const all = this[kind];
    return names.map((name) => {
      if (verb === "create") {
        if (all.has(name)) throw new Error(`${kind} ${name} is created twice`);
        all.set(name, new AttributeTable(`${kind} ${name}`, line, this.notices));
      }
      const table = all.get(name);
      if (!table) throw new Error(`${kind} ${name} has not been created${didYouMean(name, [...all.keys()])}`);
      if (verb === "delete") all.delete(name);
      return table;
    });
  }
}
