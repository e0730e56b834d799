import { SECOND } from "../../wsdl/model/time.js";
import { NODES, type Grid } from "./grid.js";
import type { Member } from "./member.js";

/**
 * Plans the faults of one run. Each run has only some kinds of them, since a grid in which everything fails at once
 * never gets far enough to go wrong. Gives whether there are any.
 */
export function planFaults({ world, members, sites, dispatcher, network }: Grid, period: number) {
  const { dice } = world;
  const kinds: Record<string, () => void> = {
    crashes: () =>
      sometimes(10, () => {
        const { life } = dice.pick(members);
        if (dice.chance(0.2)) life.kill();
        else life.fuse = dice.between(1, 40);
      }),
    partitions: () =>
      sometimes(4, () => {
        const [site, duration] = [dice.pick(sites), dice.between(200, dice.pick([3, 40]) * SECOND)];
        for (const way of dice.pick([["to"], ["from"], ["to", "from"]] as const)) network.cut(site, way, duration);
      }),
    // Time alone seldom hits the few milliseconds between a hold and its commit.
    ambushes: () =>
      (network.onChange = (site) => {
        if (!dice.chance(0.12)) return;
        if (dice.chance(0.6)) dice.pick<Member>([site, dispatcher]).life.fuse = dice.between(1, 8);
        else network.cut(site, dice.pick(["to", "from"]), dice.between(50, 4 * SECOND));
      }),
    "full disks": () =>
      sometimes(4, () => {
        const [member, duration] = [dice.pick(members), dice.between(100, dice.pick([2, 20]) * SECOND)];
        member.disk.fullUntil = Math.max(member.disk.fullUntil, world.now() + duration);
        member.troubledFor(duration);
      }),
    outages: () =>
      sometimes(2, async () => {
        const [site, names] = [dice.pick(sites), [`n${dice.between(1, NODES)}`]];
        world.count("outages");
        await site.ask(({ nodes }) => nodes.setState({ names, state: "down" }));
        do await world.sleep(dice.between(1, 15) * SECOND);
        while (await site.ask(({ nodes }) => nodes.setState({ names, state: "up" })));
      }),
    "bad disks": () => members.forEach(({ disk }) => (disk.unreliability = dice.pick([0, 0.03, 0.15]))),
    "a bad network": () => (network.unreliability = dice.pick([0.005, 0.02, 0.06])),
  };
  function sometimes(most: number, fault: () => void) {
    for (let left = dice.between(1, most); left > 0; left--) world.after(dice.between(0, period), fault);
  }

  const chosen = Object.keys(kinds).filter(() => dice.chance(0.5));
  world.note(`the faults are: ${chosen.join(", ")}`);
  for (const kind of chosen) kinds[kind]!();
  world.after(period + 1, () => {
    [network.unreliability, network.onChange] = [0, () => {}];
    for (const { disk, life } of members) [disk.unreliability, life.fuse] = [0, Infinity];
  });
  return chosen.length > 0;
}
