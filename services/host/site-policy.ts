import { existsSync } from "node:fs";
import { readFile } from "node:fs/promises";
import { causeOf, messageOf } from "../../wsdl/model/errors.js";
import { SECOND } from "../../wsdl/model/time.js";
import { parseFile } from "../../wsdl/text/read-file.js";
import { pause, type Clock } from "../runtime/clock.js";
import type { Log } from "../runtime/log.js";
import { guardedPolicy } from "../scheduler/guarded-policy.js";
import { iterate } from "../scheduler/policy/iteration.js";
import { rulesWithoutNodes } from "../scheduler/policy/obstacles.js";
import { isPreset } from "../scheduler/policy/presets.js";
import { Rules } from "../scheduler/policy/rules.js";
import { DEFAULT, type Limits, type PolicySettings } from "../scheduler/policy/settings.js";
import type { Regime } from "../scheduler/regime.js";
import { loadModule, loadSettings } from "./policy-files.js";
import type { SiteSetup } from "./torque-import.js";

const LOOK_INTERVAL = SECOND / 4;

/** The files that a site's policy comes from: read at the start, and again whenever they change. */
export class SitePolicy {
  private readonly stopping = new AbortController();
  private loadedContent = "";
  private source = "default";

  constructor(
    private readonly config: SiteSetup,
    private readonly clock: Clock,
    private readonly log: Log,
  ) {}

  async load(): Promise<Regime> {
    const { policy, mauiBeside, policyModule, queues, defaultQueue = queues[0]?.name } = this.config;
    this.loadedContent = await this.content();
    const source = policy ?? (existsSync(mauiBeside) ? mauiBeside : "default");
    const { settings, notices } = await loadSettings(source);
    const module = policyModule === undefined ? undefined : await loadModule(policyModule);
    this.log.info(`the policy is ${source}${policyModule === undefined ? "" : `, with the module ${policyModule}`}`);
    const rules = new Rules(withQueues(settings, queues), defaultQueue);
    for (const notice of [...notices, ...rulesWithoutNodes(rules, this.config)]) this.log.warn(notice);
    this.source = source;
    return { rules, policy: module ? guardedPolicy(module, this.clock, this.log) : iterate };
  }

  /** Resolves after `stop`. A file is taken once it has looked the same twice, so that it is not caught half written. */
  async watch(adopt: (regime: Regime) => Promise<void>): Promise<void> {
    const { signal } = this.stopping;
    for (let before = this.loadedContent; this.paths().length > 0;) {
      await pause(this.clock, LOOK_INTERVAL, signal);
      if (signal.aborted) return;
      const content = await this.content();
      if (content === before && content !== this.loadedContent) await this.reload(adopt);
      before = content;
    }
  }

  stop(): void {
    this.stopping.abort();
  }

  private async reload(adopt: (regime: Regime) => Promise<void>): Promise<void> {
    try {
      this.loadedContent = await this.content();
      // An editor that has truncated or removed the file has not asked for all limits to be lifted.
      if (!isPreset(this.source) && (await parseFile(this.source, (bytes) => bytes.length)) === 0) {
        throw new Error(`${this.source} is empty`);
      }
      await adopt(await this.load());
      this.log.audit("policy", { outcome: "done" });
    } catch (error) {
      this.log.error(`the old policy stays: ${messageOf(error)}`);
      this.log.audit("policy", { outcome: "refused", reason: messageOf(error) });
    }
  }

  private paths(): string[] {
    const { mauiBeside, policy = mauiBeside, policyModule } = this.config;
    return [...(isPreset(policy) ? [] : [policy]), ...(policyModule === undefined ? [] : [policyModule])];
  }

  private async content(): Promise<string> {
    return JSON.stringify(await Promise.all(this.paths().map((path) => readFile(path, "latin1").catch(causeOf))));
  }
}

/** A queue's rules in the site's configuration go over those in maui.cfg. */
function withQueues(settings: PolicySettings, queues: SiteSetup["queues"]): PolicySettings {
  const classes = new Map(settings.credentials.class);
  const atMost = (jobs: number | undefined): Limits => (jobs === undefined ? {} : { jobs: { soft: jobs, hard: jobs } });
  for (const { name, maxRunning, maxUserRunning, ...rules } of queues) {
    const own = classes.get(name);
    const limitsPerUser = new Map(own?.limitsPerUser);
    if (maxUserRunning !== undefined)
      limitsPerUser.set(DEFAULT, { ...limitsPerUser.get(DEFAULT), ...atMost(maxUserRunning) });
    classes.set(name, {
      ...own,
      ...(limitsPerUser.size > 0 && { limitsPerUser }),
      limits: { ...own?.limits, ...atMost(maxRunning) },
      rules: { ...own?.rules, ...rules },
    });
  }
  return { ...settings, credentials: { ...settings.credentials, class: classes } };
}
