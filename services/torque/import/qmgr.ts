import { definedOnly } from "../../../wsdl/model/defined-only.js";
import { Refusal } from "../../../wsdl/model/errors.js";
import { didYouMean, excerpt } from "../../../wsdl/text/phrases.js";
import { parseSeconds, wholeNumber } from "../../../wsdl/torque/units.js";
import type { QueueRules } from "../../scheduler/policy/settings.js";
import { inOrder, type AttributeTable } from "./attribute-table.js";
import { hardwareOf } from "./nodes.js";
import { accessOf, managersOf } from "./qmgr-access.js";
import { ServerObjects } from "./qmgr-objects.js";
import { boundsOf, defaultsOf, mergeDefaults, type Defaults } from "./qmgr-resources.js";
import { parseStatements } from "./qmgr-statements.js";
import type { ImportedQueue, ServerSetup } from "./setup.js";

/** What the server's attributes mean for each queue. */
interface Common {
  readonly queueNames: readonly string[];
  readonly bounds: QueueRules;
  readonly defaults: Defaults;
  readonly takesEitherList: boolean;
}

/** What `qmgr -c "print server"` prints, or any other input for qmgr. */
export function parseQmgr(text: string): ServerSetup {
  const statements = parseStatements(text);
  // An export that failed must not pass for a server without limits.
  if (statements.length === 0) throw new Refusal("invalid", 'it sets nothing; save what qmgr -c "print server" prints');
  const { server, queue, node, notices } = new ServerObjects(statements);
  const common = {
    queueNames: [...queue.keys()],
    bounds: boundsOf(server),
    defaults: defaultsOf(server),
    takesEitherList: server.flag("acl_logic_or") ?? false,
  };
  const setup = definedOnly({
    nodes: [...node].map(([name, table]) => ({ name, ...hardwareOf(table) })),
    queues: [...queue].map(([name, table]) => queueOf(name, table, common)),
    defaultQueue: server.value("default_queue", (name) => knownQueue(name.replace(/@.*/, ""), common)),
    managers: managersOf(server),
    queryOtherJobs: server.flag("query_other_jobs"),
    keepCompleted: server.value("keep_completed", parseSeconds),
    mailFrom: server.value("mail_from", (address) => address || undefined),
    nextJobNumber: server.value("next_job_number", wholeNumber(0)),
    maxArraySize: limitOf(server, "max_job_array_size"),
    maxSlotLimit: limitOf(server, "max_slot_limit"),
  });
  if (server.flag("scheduling") === false)
    server.notice("scheduling", "has no effect, which lifts a limit: jobs start in every queue that is started");
  server.noticeUnread();
  return { ...setup, notices: inOrder(notices) };
}

function queueOf(name: string, table: AttributeTable, common: Common): ImportedQueue {
  const routesTo = table.value("queue_type", isRouting) ? destinationsOf(table, common) : undefined;
  const queue = definedOnly({
    name,
    enabled: switchOf(table, "enabled", "takes"),
    started: switchOf(table, "started", routesTo ? "routes" : "starts"),
    routesTo,
    // A routed job gets these from the queue where it ends up.
    ...(routesTo ? {} : common.bounds),
    ...boundsOf(table),
    ...mergeDefaults(routesTo ? {} : common.defaults, defaultsOf(table)),
    ...accessOf(table, common.takesEitherList),
    maxRunning: limitOf(table, "max_running"),
    maxUserRunning: limitOf(table, "max_user_run"),
    keepCompleted: table.value("keep_completed", parseSeconds),
  });
  table.noticeUnread();
  return queue;
}

function isRouting(type: string): boolean {
  const found = ["execution", "route"].find((it) => type !== "" && it.startsWith(type.toLowerCase()));
  if (found) return found === "route";
  throw new Error(`${excerpt(type)} is neither Execution nor Route`);
}

function destinationsOf(table: AttributeTable, { queueNames }: Common): string[] {
  const attribute = "route_destinations";
  const destinations = (table.list(attribute, (values) => values) ?? []).flatMap((typed) => {
    const name = typed.replace(/@.*/, "");
    const isHere = queueNames.includes(name);
    if (!isHere) table.notice(attribute, `has ${excerpt(typed)}, which is no queue here and is left out`);
    else if (name !== typed) table.notice(attribute, `has ${excerpt(typed)}, which is taken for ${name} of this site`);
    return isHere ? name : [];
  });
  if (destinations.length === 0) table.notice(attribute, "names no queue of this site, so the queue takes no job");
  return destinations;
}

/** In TORQUE a new queue is off. */
function switchOf(table: AttributeTable, name: string, verb: string): boolean {
  const isOn = table.flag(name);
  if (isOn === undefined) table.notice(name, `is not set, so the queue ${verb} no job`);
  return isOn ?? false;
}

/** 0 is no limit. */
function limitOf(table: AttributeTable, name: string): number | undefined {
  return table.value(name, wholeNumber(0)) || undefined;
}

function knownQueue(name: string, { queueNames }: Common): string {
  if (queueNames.includes(name)) return name;
  throw new Error(`there is no queue ${excerpt(name)}${didYouMean(name, queueNames)}`);
}
