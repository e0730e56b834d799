import { definedOnly } from "../../../wsdl/model/defined-only.js";
import { excerpt, listOf } from "../../../wsdl/text/phrases.js";
import type { QueueRules } from "../../scheduler/policy/settings.js";
import type { AttributeTable } from "./attribute-table.js";
import { expandNames } from "./nodes.js";

/** Who may submit to a queue, and where its jobs run. */
export function accessOf(table: AttributeTable, serverTakesEither: boolean): QueueRules {
  const [users, groups] = [admitted(table, "user"), admitted(table, "group")];
  if (!(table.flag("acl_logic_or") ?? serverTakesEither) && users && groups)
    table.notice("acl_groups", "admits its members even if they are not in acl_users, which lifts a limit");
  return definedOnly({ users, groups, hosts: hostsOf(table) });
}

/** Undefined if anyone is. */
function admitted(table: AttributeTable, kind: "user" | "group"): string[] | undefined {
  const name = `acl_${kind}s`;
  const isEnabled = table.flag(`acl_${kind}_enable`);
  const entries = table.list(name, (values) => values.map(withoutHost));
  if (!isEnabled) {
    if (entries) table.notice(name, `has no effect, as acl_${kind}_enable is not True`);
    return undefined;
  }
  const denied = (entries ?? []).filter((it) => it.startsWith("-")).map((it) => it.slice(1));
  const allowed = (entries ?? []).filter((it) => !it.startsWith("-")).map((it) => it.replace(/^\+/, ""));
  if (!allowed.some((it) => it === "" || it === "*")) return [...new Set(allowed)].filter((it) => !denied.includes(it));
  if (denied.length > 0) table.notice(name, `cannot admit all but ${listOf(denied)}, which lifts a limit`);
  return undefined;
}

/** A list of hosts that the server does not enforce is how a queue's nodes are made known to Maui. */
function hostsOf(table: AttributeTable): RegExp[] | undefined {
  if (table.flag("acl_host_enable")) {
    table.notice("acl_host_enable", "has no effect, which lifts a limit: jobs from any host are taken");
    return undefined;
  }
  const names = table.list("acl_hosts", (values) =>
    values.flatMap((it) => it.split("+").filter(Boolean)).flatMap((it) => (it.includes("[") ? expandNames(it) : it)),
  );
  if (!names?.length) return undefined;
  table.notice("acl_hosts", "is taken for the nodes that the queue's jobs may use, as Maui takes it");
  return names.map((name) => new RegExp(`^${name.replace(/[^\w*-]/g, "\\$&").replace(/\*+/g, ".*")}$`));
}

/** There is one rank here, so operators are managers too. */
export function managersOf(server: AttributeTable): string[] | undefined {
  const accounts = (name: string): string[] | undefined =>
    server.list(name, (entries) =>
      entries.flatMap((entry) => {
        const account = withoutHost(entry).replace(/^\+/, "");
        if (/^\w[\w.$-]*$/.test(account)) return account;
        server.notice(name, `has ${excerpt(entry)}, which is not taken; name each account`);
        return [];
      }),
    );
  const [managers, operators] = [accounts("managers"), accounts("operators")];
  const raised = [...new Set(operators)].filter((it) => !managers?.includes(it));
  if (raised.length > 0) server.notice("operators", `gives ${listOf(raised)} all the rights of a manager`);
  return (managers ?? operators) && [...new Set(managers), ...raised];
}

function withoutHost(entry: string): string {
  return entry.replace(/@.*/, "");
}
