import type { Node, Share, TaskGroup } from "./resources.js";

/** What is free on a node throughout some interval. */
export interface Room {
  readonly node: Node;
  processors: number;
  memory: number;
}

/** Fills `rooms` with the tasks, in the order given. Undefined if they do not all fit. */
export function placeTasks(groups: readonly TaskGroup[], rooms: readonly Room[]): Share[] | undefined {
  const shares = new Map<string, Share>();
  const closed = new Set<string>();
  for (const group of groups) {
    let left = group.count;
    for (const room of rooms) {
      if (left === 0) break;
      const { name } = room.node;
      if (closed.has(name) || (group.distinctNodes && shares.has(name))) continue;
      const tasks = Math.min(left, tasksThatFit(group, room));
      if (tasks === 0) continue;
      const processors = group.processors === "all" ? room.processors : tasks * group.processors;
      const memory = group.processors === "all" ? room.memory : tasks * group.memory;
      const before = shares.get(name) ?? { processors: 0, memory: 0 };
      shares.set(name, { node: name, processors: before.processors + processors, memory: before.memory + memory });
      room.processors -= processors;
      room.memory -= memory;
      if (group.distinctNodes) closed.add(name);
      left -= tasks;
    }
    if (left > 0) return undefined;
  }
  return [...shares.values()];
}

export function tasksThatFit(group: TaskGroup, { node, processors, memory }: Room): number {
  if (memory < group.memory || !group.properties.every((property) => node.properties.includes(property))) return 0;
  if (group.processors === "all") return processors === node.processors && memory === node.memory ? 1 : 0;
  const byMemory = group.memory === 0 ? Infinity : Math.floor(memory / group.memory);
  const tasks = Math.min(Math.floor(processors / group.processors), byMemory);
  return group.distinctNodes ? Math.min(tasks, 1) : tasks;
}
