import { hostname } from "node:os";
import { Refusal } from "../../../wsdl/model/errors.js";
import type { Duration } from "../../../wsdl/model/time.js";
import { packageVersion } from "../../../wsdl/package-files.js";
import { TorqueRefusal } from "../../../wsdl/torque/errors.js";
import { formatSeconds } from "../../../wsdl/torque/units.js";
import type { QueueView, StateCounts, StateLetter } from "../../../wsdl/torque/views.js";
import { Conditions } from "../../scheduler/batch/conditions.js";
import type { Context, Handlers } from "../context.js";
import { stateLetterOf } from "../job-view.js";
import { currentJobs } from "./list-jobs.js";

export const SITE_OPERATIONS: Handlers<"describeSite" | "listNodes" | "setNodeState"> = {
  describeSite(_, context) {
    const { site, settings, caller } = context;
    const { ledger, clock } = site.parts;
    const { rules } = ledger.regime;
    const now = clock.now();
    const conditions = new Conditions(ledger, now);
    const jobs = currentJobs(context, now);
    const countsIn = (queue: string): StateCounts => {
      const counts: Record<StateLetter, number> = { Q: 0, H: 0, W: 0, R: 0, S: 0, E: 0, C: 0 };
      for (const job of jobs)
        if (job.credentials.class === queue) counts[stateLetterOf(job, conditions.unmet(job))] += 1;
      return counts;
    };
    const { managers, queryOtherJobs, keepCompleted } = settings;
    return {
      name: ledger.settings.name,
      host: hostname(),
      version: packageVersion,
      now,
      caller: { user: caller.account, isManager: caller.isAdministrator },
      queues: rules.queues().map((name) => queueView(name, countsIn(name), context)),
      defaultQueue: rules.defaultQueue,
      managers,
      queryOtherJobs,
      keepCompleted,
    };
  },

  listNodes(_, { site }) {
    const jobsByNode = new Map<string, { slot: number; id: string }[]>();
    for (const { id, run } of site.parts.ledger.runningJobs()) {
      for (const { node, processors } of run.slots)
        jobsByNode.set(node, [...(jobsByNode.get(node) ?? []), ...processors.map((slot) => ({ slot, id }))]);
    }
    return site.nodes
      .all()
      .map((node) => ({ gpus: 0, ...node, jobs: (jobsByNode.get(node.name) ?? []).sort((a, b) => a.slot - b.slot) }));
  },

  async setNodeState({ names, state, note }, context) {
    const { site, caller } = context;
    const { ledger } = site.parts;
    context.audit({ nodes: names.join(" "), state });
    if (!caller.isAdministrator) throw new Refusal("forbidden", "only a manager may change the state of a node");
    const unknown = names.find((name) => !ledger.settings.cluster.nodes.some((node) => node.name === name));
    if (unknown !== undefined) throw new TorqueRefusal("unknownNode", `${ledger.settings.name} has no node ${unknown}`);
    const isUp = names.find((name) => !ledger.outageOf(name));
    if (!state && note && isUp !== undefined)
      throw new Refusal("invalid", `${isUp} is up, and only a node that is not has a note`);
    for (const name of names) {
      const outage = ledger.outageOf(name);
      await site.nodes.setState({
        names: [name],
        state: state ?? outage?.state ?? "up",
        note: (note ?? outage?.note) || undefined,
      });
    }
  },
};

function queueView(name: string, counts: StateCounts, { site, settings }: Context): QueueView {
  const { regime, settings: siteSettings } = site.parts.ledger;
  const rules = regime.rules.queueRules(name);
  const { enabled = true, started = true, routesTo, users, groups } = rules;
  const defaultWallTime =
    rules.defaultWallTime ?? Math.min(siteSettings.defaultWallTime, rules.maxWallTime ?? Infinity);
  return {
    name,
    enabled,
    started,
    routesTo,
    counts,
    users,
    groups,
    maxRunning: finite(regime.rules.settingsOf("class", name).limits?.jobs?.hard),
    most: listed(
      rules.maxWallTime,
      { procct: rules.maxProcessors, nodect: rules.maxNodes },
      { mem: rules.maxJobMemory, pmem: rules.maxMemory },
    ),
    least: listed(rules.minWallTime, { procct: rules.minProcessors, nodect: rules.minNodes }, {}),
    defaults: {
      ...settings.queues.find((queue) => queue.name === name)?.defaultResources,
      ...listed(defaultWallTime, {}, { pmem: rules.defaultMemory }),
    },
  };
}

type Amounts = Record<string, number | undefined>;

function listed(walltime: Duration | undefined, counts: Amounts, megabytes: Amounts): Record<string, string> {
  const written = (amounts: Amounts, format: (amount: number) => string): [string, string][] =>
    Object.entries(amounts).flatMap(([name, amount = Infinity]) =>
      amount === Infinity ? [] : [[name, format(amount)]],
    );
  return Object.fromEntries([
    ...written(megabytes, (it) => `${it}mb`),
    ...written(counts, String),
    ...written({ walltime }, formatSeconds),
  ]);
}

function finite(amount: number | undefined): number | undefined {
  return amount === Infinity ? undefined : amount;
}
