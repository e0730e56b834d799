import { totalmem } from "node:os";
import { Refusal } from "../../wsdl/model/errors.js";
import { MINUTE } from "../../wsdl/model/time.js";
import { parseTextFile } from "../../wsdl/text/read-file.js";
import type { Node } from "../planning/resources.js";
import type { TorqueSettings } from "../torque/context.js";
import { parseNodesFile } from "../torque/import/nodes-file.js";
import { parseQmgr } from "../torque/import/qmgr.js";
import type { ImportedQueue, NodesFile } from "../torque/import/setup.js";
import type { SiteConfig } from "./config-schema.js";

const KEEP_COMPLETED = 5 * MINUTE;
const MAX_ARRAY_SIZE = 10_000;

/** A site's configuration, with TORQUE's files worked in. */
export interface SiteSetup extends Omit<SiteConfig, "nodes" | "queues" | "torque"> {
  readonly nodes: readonly Node[];
  readonly queues: readonly ImportedQueue[];
  readonly firstJobNumber?: number;
  readonly torque?: TorqueSettings;
  readonly notices: readonly string[];
}

/** What the configuration itself says wins, name by name. */
export async function withTorqueFiles({ torque, ...config }: SiteConfig): Promise<SiteSetup> {
  if (!torque) return { ...config, nodes: config.nodes ?? [], notices: [] };
  const notices: string[] = [];
  const read = async <T extends NodesFile>(
    path: string | undefined,
    parse: (text: string) => T,
  ): Promise<Partial<T>> => {
    const parsed = path === undefined ? undefined : await parseTextFile(path, parse);
    notices.push(...(parsed?.notices ?? []).map(({ line, text }) => `${path ?? ""}: line ${line}: ${text}`));
    return parsed ?? {};
  };
  const [file, server] = [await read(torque.nodesFile, parseNodesFile), await read(torque.qmgrFile, parseQmgr)];

  // TORQUE learns a node's memory from the node. Here every node is this machine.
  const memory = torque.nodeMemory ?? Math.floor(totalmem() / 2 ** 20);
  const imported = [...(server.nodes ?? []), ...(file.nodes ?? [])].map((node) => ({ ...node, memory }));
  const nodes = mergedByName<Node>([...imported, ...(config.nodes ?? [])]);
  if (nodes.length === 0)
    throw new Refusal("invalid", "the site has no node; give nodes, or a torque.nodesFile that has some");
  const queues = mergedByName<ImportedQueue>([...(server.queues ?? []), ...config.queues]);
  return {
    ...config,
    nodes,
    queues,
    notices,
    defaultQueue: config.defaultQueue ?? server.defaultQueue,
    firstJobNumber: server.nextJobNumber,
    torque: {
      spool: torque.spool,
      mailCommand: torque.mailCommand,
      queues,
      managers: torque.managers ?? server.managers ?? [],
      queryOtherJobs: torque.queryOtherJobs ?? server.queryOtherJobs ?? false,
      keepCompleted: torque.keepCompleted ?? server.keepCompleted ?? KEEP_COMPLETED,
      maxArraySize: torque.maxArraySize ?? server.maxArraySize ?? MAX_ARRAY_SIZE,
      maxSlotLimit: torque.maxSlotLimit ?? server.maxSlotLimit,
      mailFrom: torque.mailFrom ?? server.mailFrom,
    },
  };
}

function mergedByName<T extends { readonly name: string }>(items: readonly T[]): T[] {
  const byName = new Map<string, T>();
  for (const item of items) byName.set(item.name, { ...byName.get(item.name), ...item });
  return [...byName.values()];
}
