import type { Node, Share, TaskGroup } from "./resources.js";

/** What is free on a node throughout some interval. */
export interface Room {
  readonly node: Node;
  processors: number;
  memory: number;
  /** What the request at hand has taken of it. */
  share?: Share;
}

/** Fills `rooms` with the tasks, in the order given. Undefined if they do not all fit. */
export function placeTasks(groups: readonly TaskGroup[], rooms: readonly Room[]): Share[] | undefined {
  for (const group of groups) {
    let left = group.count;
    for (const room of rooms) {
      if (left === 0) break;
      const tasks = group.distinctNodes && room.share ? 0 : Math.min(left, tasksThatFit(group, room));
      if (tasks > 0) occupy(room, group, tasks);
      left -= tasks;
    }
    if (left > 0) return undefined;
  }
  const shares: Share[] = [];
  for (const { share } of rooms) if (share) shares.push(share);
  return shares;
}

function occupy(room: Room, group: TaskGroup, tasks: number): void {
  const processors = group.processors === "all" ? room.processors : tasks * group.processors;
  const memory = group.processors === "all" ? room.memory : tasks * group.memory;
  const before = room.share ?? { processors: 0, memory: 0 };
  room.share = { node: room.node.name, processors: before.processors + processors, memory: before.memory + memory };
  room.processors = group.distinctNodes ? 0 : room.processors - processors;
  room.memory -= memory;
}

export function tasksThatFit(group: TaskGroup, { node, processors, memory }: Room): number {
  if (memory < group.memory || !group.properties.every((property) => node.properties.includes(property))) return 0;
  if (group.processors === "all") return processors === node.processors && memory === node.memory ? 1 : 0;
  const byMemory = group.memory === 0 ? Infinity : Math.floor(memory / group.memory);
  const tasks = Math.min(Math.floor(processors / group.processors), byMemory);
  return group.distinctNodes ? Math.min(tasks, 1) : tasks;
}
