import type { Node, Share, TaskGroup } from "./resources.js";

/** What is free on a node throughout some interval. */
export interface Room {
  readonly node: Node;
  processors: number;
  memory: number;
  gpus: number;
  /** What the request at hand has taken of it. */
  share?: Share;
}

/** Where tasks may share nodes, the choosy and the large must not find theirs taken. */
export function choosiestFirst(groups: readonly TaskGroup[]): readonly TaskGroup[] {
  if (groups.every(({ distinctNodes }) => distinctNodes)) return groups;
  return groups.toSorted(
    (a, b) =>
      b.properties.length - a.properties.length ||
      (b.gpus ?? 0) - (a.gpus ?? 0) ||
      Number(b.processors) - Number(a.processors),
  );
}

/** Fills `rooms` with the tasks, in the order given. Undefined if they do not all fit. */
export function placeTasks(groups: readonly TaskGroup[], rooms: readonly Room[]): Share[] | undefined {
  if (groups.length > 1 && groups.every(({ distinctNodes }) => distinctNodes)) return matchTasks(groups, rooms);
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

/** A node for each task. One group gives way where it has taken a node that another cannot do without. */
function matchTasks(groups: readonly TaskGroup[], rooms: readonly Room[]): Share[] | undefined {
  const holders = new Map<Room, TaskGroup>();
  const seat = (group: TaskGroup, asked: Set<TaskGroup>): boolean => {
    asked.add(group);
    const givesWay = (holder = group): boolean => !asked.has(holder) && seat(holder, asked);
    const room =
      rooms.find((it) => !holders.has(it) && tasksThatFit(group, it) > 0) ??
      rooms.find((it) => tasksThatFit(group, it) > 0 && givesWay(holders.get(it)));
    if (room) holders.set(room, group);
    return room !== undefined;
  };
  for (const group of groups)
    for (let task = 0; task < group.count; task++) if (!seat(group, new Set())) return undefined;
  return groups.flatMap((group) =>
    rooms.flatMap((room) => (holders.get(room) === group ? occupy(room, group, 1) : [])),
  );
}

function occupy(room: Room, group: TaskGroup, tasks: number): Share {
  const processors = group.processors === "all" ? room.processors : tasks * group.processors;
  const memory = group.processors === "all" ? room.memory : tasks * group.memory;
  const gpus = group.processors === "all" ? room.gpus : tasks * (group.gpus ?? 0);
  const before = room.share ?? { processors: 0, memory: 0, gpus: 0 };
  const share = { node: room.node.name, processors: before.processors + processors, memory: before.memory + memory };
  room.share = gpus > 0 || before.gpus ? { ...share, gpus: (before.gpus ?? 0) + gpus } : share;
  room.processors = group.distinctNodes ? 0 : room.processors - processors;
  room.memory -= memory;
  room.gpus -= gpus;
  return room.share;
}

export function tasksThatFit(group: TaskGroup, { node, processors, memory, gpus }: Room): number {
  const has = (property: string): boolean => node.name === property || node.properties.includes(property);
  if (memory < group.memory || gpus < (group.gpus ?? 0) || !group.properties.every(has)) return 0;
  if (group.processors === "all") return processors === node.processors && memory === node.memory ? 1 : 0;
  const byMemory = group.memory === 0 ? Infinity : Math.floor(memory / group.memory);
  const byGpus = group.gpus ? Math.floor(gpus / group.gpus) : Infinity;
  const tasks = Math.min(Math.floor(processors / group.processors), byMemory, byGpus);
  return group.distinctNodes ? Math.min(tasks, 1) : tasks;
}
