import type { FairshareView, PriorityView } from "../../../wsdl/torque/schedule-views.js";
import { CREDENTIAL_KINDS, type Credentials } from "../../scheduler/policy/credentials.js";
import { eligibleJobs, iterate, iterateInFull } from "../../scheduler/policy/iteration.js";
import type { Memory } from "../../scheduler/policy/policy.js";
import { priorityComponents, ranked } from "../../scheduler/policy/priority.js";
import { DEFAULT } from "../../scheduler/policy/settings.js";
import { smallFirst } from "../../scheduler/policy/small-first.js";
import { siteSnapshot } from "../../scheduler/snapshots.js";
import { maySee, type Context, type Handlers } from "../context.js";
import { checkQueue } from "./checks.js";

export const SCHEDULE_QUERIES: Handlers<
  "listProtections" | "describeBackfill" | "describePriorities" | "describeFairshare"
> = {
  listProtections: (_, context) =>
    [...protectionsOf(context)].flatMap(([id, { start, end }]) => (isShown(id, context) ? { id, start, end } : [])),

  async describeBackfill(query, context) {
    const { ledger, past, executor, clock } = context.site.parts;
    const { rules } = ledger.regime;
    const {
      user = context.caller.account,
      queue = rules.defaultQueue,
      nodeProperties = [],
      memory: needed = 0,
    } = query;
    checkQueue(queue, context);
    const group = query.group ?? (await executor.checkAccount(user).catch(() => undefined))?.group;
    const own = { user, group, account: query.project ?? rules.settingsOf("user", user).defaultAccount, class: queue };
    const credentials: Credentials = { ...own, qos: query.qos ?? rules.qosOpenTo(own)[0] };

    const now = clock.now();
    const { plan } = siteSnapshot(ledger, past, now);
    for (const booking of protectionsOf(context).values()) plan.book(booking, undefined);
    const nodes = plan
      .windowsByNode(credentials, now)
      .filter(({ node, memory }) => memory >= needed && nodeProperties.every((it) => node.properties.includes(it)))
      .map(({ node, memory, windows }) => ({
        name: node.name,
        memory,
        windows: windows.map(({ processors, duration }) =>
          duration === Infinity ? { processors } : { processors, duration },
        ),
      }));
    const isOpen = maySee(context, { owner: "", account: user });
    return { credentials: isOpen ? credentials : { ...credentials, account: query.project }, nodes };
  },

  describePriorities(_, context): PriorityView {
    const { ledger, past, clock } = context.site.parts;
    const now = clock.now();
    const snapshot = siteSnapshot(ledger, past, now);
    const eligible = eligibleJobs(snapshot);
    const shown = ranked(eligible, snapshot, now).filter(({ id }) => isShown(id, context));
    const { priority: weights } = ledger.regime.rules.settings;
    const module = ledger.regime.policy !== iterate;
    if (weights === "smallFirst") {
      const { factorsOf, priorityOf } = smallFirst(eligible, snapshot, now);
      const jobs = shown.map((job) => {
        const components = factorsOf(job);
        return {
          id: job.id,
          priority: components.wait < components.patience ? priorityOf(job) : undefined,
          components,
        };
      });
      return { order: "smallFirst", module, weights: {}, jobs };
    }
    const jobs = shown.map((job) => {
      const components = priorityComponents(job, weights, snapshot, now);
      return { id: job.id, priority: Object.values(components).reduce((sum, it) => sum + it), components };
    });
    const names = ["service", "resources", "fairshare", "direct", "target", "bypass"] as const;
    return {
      order: "weighted",
      module,
      weights: Object.fromEntries(names.map((it) => [it, weights[it].weight])),
      jobs,
    };
  },

  async describeFairshare(_, context): Promise<FairshareView> {
    const isOwn = await credentialFilter(context);
    const { ledger, past, clock } = context.site.parts;
    const { rules } = ledger.regime;
    const { metric, interval, decay } = rules.settings.fairshare;
    const now = clock.now();
    const [windows, shares] = [past.recentUsage(now), past.sharesAt(now)];
    const used = windows.flatMap(({ byCredential }) => Object.keys(byCredential));
    const credentials = CREDENTIAL_KINDS.flatMap((kind) => {
      const withTarget = [...rules.settings.credentials[kind]].flatMap(([name, it]) =>
        it.fairshare && name !== DEFAULT ? name : [],
      );
      const withUsage = used.flatMap((key) => (key.startsWith(`${kind} `) ? key.slice(kind.length + 1) : []));
      return [...new Set([...withTarget, ...withUsage])]
        .filter((name) => isOwn(kind, name))
        .sort()
        .map((name) => ({
          kind,
          name,
          share: shares(kind, name),
          target: rules.settingsOf(kind, name).fairshare,
          byWindow: windows.map(
            ({ total, byCredential }) => total && (100 * (byCredential[`${kind} ${name}`] ?? 0)) / total,
          ),
        }));
    });
    const weighted = windows.map(({ start, total }, age) => ({ start, weight: decay ** age, processorSeconds: total }));
    return { metric, interval, decay, windows: weighted, credentials };
  },
};

/** Users, groups and accounts tell of other people's jobs. Queues and levels of service are the site's. */
async function credentialFilter({
  site,
  settings,
  caller,
}: Context): Promise<(kind: keyof Credentials, name: string) => boolean> {
  if (settings.queryOtherJobs || caller.isAdministrator) return () => true;
  const { ledger, executor } = site.parts;
  const group = (await executor.checkAccount(caller.account).catch(() => undefined))?.group;
  const own: Partial<Credentials>[] = [
    { user: caller.account, group, account: ledger.regime.rules.settingsOf("user", caller.account).defaultAccount },
    ...ledger.jobs.all().flatMap((job) => (caller.owns(job) ? job.credentials : [])),
  ];
  return (kind, name) => kind === "class" || kind === "qos" || own.some((it) => it[kind] === name);
}

function protectionsOf({ site }: Context): Memory["protections"] {
  const { ledger, past, clock } = site.parts;
  const now = clock.now();
  const policy = ledger.regime.policy === iterate ? iterateInFull : ledger.regime.policy;
  return policy(siteSnapshot(ledger, past, now), now).memory.protections;
}

function isShown(id: string, context: Context): boolean {
  return context.site.parts.ledger.jobsCalled(id).some((job) => job.state === "Pending" && maySee(context, job));
}
