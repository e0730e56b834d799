import { once } from "node:events";
import { setImmediate as nextTurn } from "node:timers/promises";
import type { Clock } from "../../services/runtime/clock.js";
import type { Log } from "../../services/runtime/log.js";
import type { Executor, Launch, RunOutcome } from "../../services/scheduler/executor.js";
import type { Attempt, Stager, Workplace } from "../../services/scheduler/stager.js";
import type { Collection, Document, Store } from "../../services/store/store.js";
import { Refusal } from "../../wsdl/model/errors.js";
import type { Transfer } from "../../wsdl/model/job-description.js";
import type { User } from "../../wsdl/model/user.js";

/** Time stands still until a test moves it. */
export class FakeClock implements Clock {
  private readonly timers = new Set<{ time: number; action: () => void }>();

  constructor(private time: number) {}

  now = () => this.time;

  at(time: number, action: () => void) {
    const timer = { time, action };
    this.timers.add(timer);
    return () => void this.timers.delete(timer);
  }

  /** Stops at each timer on the way, and lets what it wakes finish. */
  async advanceTo(target: number) {
    for (;;) {
      await nextTurn();
      const [due] = [...this.timers].filter(({ time }) => time <= target).sort((a, b) => a.time - b.time);
      this.time = Math.max(this.time, due?.time ?? target);
      if (!due) return;
      this.timers.delete(due);
      due.action();
    }
  }
}

/** It keeps JSON, as a real store does, and can be told to fail. */
export class MemoryStore implements Store {
  failing = false;
  onWrite = (): unknown => undefined;
  /** Only this collection fails. */
  failingIn: string | undefined;
  private readonly collections = new Map<string, Map<string, string>>();

  collection<T extends Document>(name: string): Collection<T> {
    const documents = this.collections.get(name) ?? new Map<string, string>();
    this.collections.set(name, documents);
    const write = async (change: () => unknown) => {
      if (this.failing || this.failingIn === name) throw new Error("the disk is full");
      change();
      this.onWrite();
    };
    return {
      load: async () => [...documents.values()].map((json) => JSON.parse(json)),
      put: (document) => write(() => documents.set(document.key, JSON.stringify(document))),
      remove: (key) => write(() => documents.delete(key)),
    };
  }

  size = (name: string) => this.collections.get(name)?.size ?? 0;

  async close() {}
}

interface FakeRun {
  launch: Launch;
  signals: string[];
  outcome: Promise<RunOutcome>;
  end(outcome: RunOutcome): void;
}

/** A job runs until the test ends it or it is signalled. One whose executable is `stubborn` ignores SIGTERM. */
export class FakeExecutor implements Executor {
  readonly runs = new Map<string, FakeRun>();

  async checkAccount(account: string) {
    if (account === "root") throw new Refusal("forbidden", "jobs may not run as root");
    return { group: account === "user1" ? "staff" : "guests" };
  }

  run(launch: Launch) {
    if (!this.runs.has(launch.key)) {
      let end!: FakeRun["end"];
      const outcome = new Promise<RunOutcome>((resolve) => (end = resolve));
      this.runs.set(launch.key, { launch, signals: [], outcome, end });
    }
    return this.runs.get(launch.key)!.outcome;
  }

  async signal(key: string, signal: "SIGTERM" | "SIGKILL") {
    const run = this.runs.get(key)!;
    run.signals.push(signal);
    const survives =
      run.launch.executable === "immortal" || (run.launch.executable === "stubborn" && signal === "SIGTERM");
    if (!survives) run.end({ kind: "exited", exitCode: signal === "SIGTERM" ? 143 : 137 });
  }

  async deliver(key: string, signal: string) {
    return this.runs.get(key)!.signals.push(signal) > 0;
  }

  measure = () => new Map();
  readOutput = async () => new Uint8Array();
  discard = async (key: string) => void this.runs.delete(key);
  close = async () => {};
}

/** Notes each file that it moves. A test may make one fail, or take its time. */
export class FakeStager implements Stager {
  readonly moved: string[] = [];
  readonly proxyFiles = new Map<string, string>();
  before: (url: string, signal: AbortSignal) => unknown = () => undefined;

  check = async () => {};
  copy = (_: Workplace, { source, destination }: Transfer, { signal }: Attempt) =>
    this.move(source, `${source} > ${destination}`, signal);
  remove = (_: Workplace, url: string, { signal }: Attempt) => this.move(url, `rm ${url}`, signal);
  writeProxy = async ({ key }: Workplace, pem: string) => (this.proxyFiles.set(key, pem), `/proxies/${key}`);
  removeProxy = async ({ key }: Workplace) => void this.proxyFiles.delete(key);

  private async move(url: string, note: string, signal: AbortSignal) {
    const stopped = once(signal, "abort").then(() => Promise.reject(new Error("it was stopped")));
    await Promise.race([this.before(url, signal), stopped]);
    this.moved.push(note);
  }
}

export function recordingLog() {
  const lines: Record<string, unknown>[] = [];
  const at = (level: string) => (message: string, details?: object) => void lines.push({ level, message, ...details });
  const log: Log = { info: at("info"), warn: at("warn"), error: at("error"), audit: at("audit") };
  return { ...log, lines };
}

export function userNamed(name: string): User {
  const subject = `/O=gridslot/CN=${name}`;
  return {
    subject,
    isAdministrator: name === "admin",
    hasSubject: (other) => other === subject,
    owns: ({ owner }) => owner === subject,
    accountFor: (requested) => requested ?? name,
  };
}
