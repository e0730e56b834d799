import { openDispatcher } from "../../services/dispatcher/dispatcher.js";
import type { DispatcherSettings } from "../../services/dispatcher/settings.js";
import { iterate } from "../../services/scheduler/policy/iteration.js";
import { PRESETS } from "../../services/scheduler/policy/presets.js";
import { DEFAULT_TARIFF } from "../../services/scheduler/policy/pricing.js";
import { Rules } from "../../services/scheduler/policy/rules.js";
import { openSite, type Site } from "../../services/scheduler/site.js";
import { DAY, MINUTE, SECOND } from "../../wsdl/model/time.js";
import { Machine } from "./machine.js";
import { Member } from "./member.js";
import { Network } from "./network.js";
import type { World } from "./world.js";

export const NODES = 2;
export const PROCESSORS = 2;
export const KILL_GRACE = SECOND;

export type SiteMember = Member<Site> & { readonly machine: Machine };

/** The real dispatcher and two or three real sites, each of which is too small for the widest jobs. */
export class Grid {
  readonly sites: SiteMember[];
  readonly network: Network;
  readonly dispatcher: Member;
  readonly members: Member[];
  readonly settings: DispatcherSettings;

  constructor(readonly world: World) {
    const { dice } = world;
    this.sites = Array.from({ length: dice.pick([2, 2, 3]) }, (_, index) => siteCalled(`site${index + 1}`, world));
    this.network = new Network(world, this.sites);
    const settings = (this.settings = {
      name: "grid",
      sites: this.sites.map(({ name }) => ({ name, url: `https://${name}` })),
      deliveryTime: 2 * SECOND,
      lostAfter: dice.pick([5 * SECOND, 10 * MINUTE, 10 * MINUTE]),
      maxReplans: dice.pick([0, 2]),
      requireBudget: false,
    });
    const uploads = { read: () => Promise.reject(new Error("nothing is uploaded")) };
    this.dispatcher = new Member("grid", world, (surroundings, life) =>
      openDispatcher({ ...surroundings, settings, uploads, transport: this.network.transportFor(life) }),
    );
    this.members = [...this.sites, this.dispatcher];
  }

  runsOf = (name: string) => this.sites.flatMap(({ machine }) => machine.runs.filter((run) => run.name === name));
}

function siteCalled(name: string, world: World): SiteMember {
  const node = (index: number) => ({ name: `n${index + 1}`, processors: PROCESSORS, memory: 1000, properties: [] });
  const settings = {
    name,
    cluster: { nodes: Array.from({ length: NODES }, (_, index) => node(index)), pools: {} },
    defaultWallTime: MINUTE,
    killGrace: KILL_GRACE,
    reservationLimits: { maxDuration: DAY },
    offer: { tariff: DEFAULT_TARIFF, speed: 1, timeToLive: MINUTE, attributes: {} },
  };
  const machine = new Machine(world);
  const member = new Member(name, world, (surroundings, life) =>
    openSite({
      ...{ ...surroundings, settings, regime: { rules: new Rules(PRESETS.easy), policy: iterate } },
      ...{ executor: machine.executorFor(life), stager: machine.stagerFor(life) },
    }),
  );
  return Object.assign(member, { machine });
}
