import { existsSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import { text } from "node:stream/consumers";
import { afterAll, afterEach, beforeAll } from "vitest";
import { parseDocument } from "yaml";
import { connect, type Grid, type Job, type JobDescription } from "../../clients/library/index.js";
import type { GridSummary } from "../../services/host/test-grid/files.js";
import { runCommand, startCommand, whenReady, type RunOptions } from "./command.js";
import { makeFolder, removeFolder } from "./scratch.js";

export type UserName = keyof GridSummary["users"];
type Service = Awaited<ReturnType<typeof whenReady>>;

export const shell = (script: string, more: JobDescription = {}): JobDescription => ({
  executable: "/bin/sh",
  arguments: ["-c", script],
  ...more,
});
export const outputOf = (job: Job, stream?: "stdout" | "stderr") => text(job.output(stream));
export const stateOf = async (resource: { status(): Promise<{ state: string }> }) => (await resource.status()).state;

/** The files of `gridslot up`, and real processes that serve them. */
export class TestGrid {
  readonly folder = makeFolder();
  summary!: GridSummary;
  private readonly services = new Map<string, Service>();
  private readonly clients = new Map<string, Promise<Grid>>();

  async up(...flags: string[]) {
    this.services.set("up", await whenReady(startCommand(["up", "--dir", this.folder, ...flags])));
    this.summary = JSON.parse(readFileSync(join(this.folder, "grid.json"), "utf8"));
  }

  /** One member in a process of its own. */
  async serve(name: string, env?: RunOptions["env"]) {
    this.services.set(name, await whenReady(startCommand(["serve", this.configOf(name)], { env })));
  }

  async stop(name: string, signal?: NodeJS.Signals) {
    const result = await this.services.get(name)!.stop(signal);
    this.services.delete(name);
    return result;
  }

  killAll = () => Promise.all([...this.services.keys()].map((name) => this.stop(name, "SIGKILL")));
  signal = (name: string, signal: NodeJS.Signals) => process.kill(this.services.get(name)!.pid, signal);
  configOf = (name: string) => join(this.folder, name, "config.yaml");
  urlOf = (name: string) => this.summary.sites[name] ?? this.summary.dispatcher;

  configure(name: string, path: string[], value: unknown) {
    const document = parseDocument(readFileSync(this.configOf(name), "utf8"));
    document.setIn(path, value);
    writeFileSync(this.configOf(name), document.toString());
  }

  auditOf(name: string): Record<string, unknown>[] {
    const lines = readFileSync(join(this.folder, name, "log/audit.log"), "utf8").split("\n");
    return lines.slice(0, -1).map((line) => JSON.parse(line));
  }

  /** A client of the library. */
  at(name: string, user: UserName = "user1") {
    const { certDir, users } = this.summary;
    const client =
      this.clients.get(this.urlOf(name) + user) ?? connect({ url: this.urlOf(name), certDir, ...users[user] });
    this.clients.set(this.urlOf(name) + user, client);
    return client;
  }

  environment(user: UserName = "user1") {
    const { dispatcher, certDir, users } = this.summary;
    return {
      GRIDSLOT_URL: dispatcher,
      PBS_DEFAULT: "site1",
      GRIDSLOT_SPOOL: join(this.folder, "spool"),
      X509_CERT_DIR: certDir,
      X509_USER_CERT: users[user].cert,
      X509_USER_KEY: users[user].key,
    };
  }

  command(args: string[], options: RunOptions & { user?: UserName } = {}) {
    return runCommand(args, {
      cwd: this.folder,
      ...options,
      env: { ...this.environment(options.user), ...options.env },
    });
  }

  /** Leaves no job running and nothing booked. */
  async clear() {
    const names = ["dispatcher", ...Object.keys(this.summary.sites)];
    for (const name of names.filter((it) => this.services.has("up") || this.services.has(it))) {
      const admin = await this.at(name, "admin");
      // The dispatcher is removing its own at the same time.
      const unlessGone = (error: { kind?: string }) => (error.kind === "unknown" ? undefined : Promise.reject(error));
      const remove = async (job: Job) => {
        await job.cancel();
        if (name !== "dispatcher") await job.wait();
        await job.destroy();
      };
      await Promise.all((await admin.jobs()).map(({ key }) => remove(admin.job(key)).catch(unlessGone)));
      await Promise.all(
        (await admin.reservations()).map(({ key }) => admin.reservation(key).destroy().catch(unlessGone)),
      );
    }
  }

  async remove() {
    for (const client of this.clients.values()) (await client).close();
    await this.killAll();
    this.removeProxies();
    removeFolder(this.folder);
  }

  /** A site removes a job's proxy in clean-up, if need be after a restart, and these sites never start again. */
  private removeProxies() {
    const records = Object.keys(this.summary?.sites ?? {}).map((name) => join(this.folder, name, "state/jobs"));
    for (const file of records.filter(existsSync).flatMap((folder) => readdirSync(folder)))
      rmSync(`/tmp/gridslot-proxy-${basename(file, ".json")}`, { force: true });
  }
}

/** A grid for the tests of one file, empty at the start of each. `prepare` may rearrange it first. */
export function gridForFile(flags: string, prepare?: (grid: TestGrid) => Promise<void>) {
  const grid = new TestGrid();
  beforeAll(async () => {
    await grid.up("--port", "0", ...flags.split(" "));
    await prepare?.(grid);
  });
  afterEach(() => grid.clear());
  afterAll(() => grid.remove());
  return grid;
}
