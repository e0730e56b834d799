import { execFileSync, spawn, type ChildProcess } from "node:child_process";
import { once } from "node:events";
import { chownSync, existsSync, readdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import pg from "pg";
import { afterAll, beforeAll, vi } from "vitest";
import { freePorts } from "../../services/host/test-grid/ports.js";
import { makeFolder, removeFolder } from "./scratch.js";

const DEBIAN = "/usr/lib/postgresql";
/** It needs escaping in a URL, and is easy to look for in what a command prints. */
export const PASSWORD = "hunter2/p@ss#";

/** Debian keeps the server's programs off the PATH. */
function program(name: string) {
  const [newest] = existsSync(DEBIAN) ? readdirSync(DEBIAN).sort((a, b) => Number(b) - Number(a)) : [];
  return newest ? join(DEBIAN, newest, "bin", name) : name;
}

/** PostgreSQL refuses to run as root. */
function account() {
  const idOf = (flag: string) => Number(execFileSync("id", [flag, "nobody"]));
  return process.getuid?.() === 0 ? { uid: idOf("-u"), gid: idOf("-g") } : undefined;
}

/** A PostgreSQL server of its own in a scratch folder, on loopback only. */
class TestPostgres {
  port = 0;
  private readonly folder = makeFolder();
  private readonly as = { ...account(), cwd: this.folder };
  private server: ChildProcess | undefined;
  private databases = 0;

  async create() {
    if (this.as.uid !== undefined) chownSync(this.folder, this.as.uid, this.as.gid!);
    writeFileSync(join(this.folder, "password"), PASSWORD, { mode: 0o644 });
    const flags = "-D data -U gridslot --pwfile password -A scram-sha-256 -E UTF8 --no-locale --no-sync";
    execFileSync(program("initdb"), flags.split(" "), { ...this.as, stdio: "pipe" });
    this.port = await freePorts(1);
    await this.start();
  }

  async start() {
    if (this.server) return;
    const settings = ["listen_addresses=127.0.0.1", `port=${this.port}`, "unix_socket_directories="];
    const flags = ["-D", "data", ...settings.flatMap((setting) => ["-c", setting])];
    this.server = spawn(program("postgres"), flags, { ...this.as, stdio: "ignore" });
    await vi.waitFor(() => this.query(this.urlOf("postgres"), "select"), 30_000);
  }

  /** `crash` is PostgreSQL's immediate shutdown, after which it recovers from its log. */
  async stop(how: "cleanly" | "crash" = "cleanly") {
    const { server } = this;
    this.server = undefined;
    if (server?.kill(how === "crash" ? "SIGQUIT" : "SIGINT")) await once(server, "exit");
  }

  async remove() {
    await this.stop("crash");
    removeFolder(this.folder);
  }

  /** Gives its URL. */
  async newDatabase(options = "") {
    const name = `test${++this.databases}`;
    await this.query(this.urlOf("postgres"), `create database ${name} ${options}`);
    return this.urlOf(name);
  }

  urlOf = (database: string) =>
    `postgres://gridslot:${encodeURIComponent(PASSWORD)}@127.0.0.1:${this.port}/${database}`;

  async query(url: string, text: string, values?: unknown[]) {
    const client = new pg.Client(url).on("error", () => undefined);
    try {
      await client.connect();
      return (await client.query(text, values)).rows;
    } finally {
      await client.end();
    }
  }
}

/** A server for the tests of one file. */
export function postgresForFile() {
  const postgres = new TestPostgres();
  beforeAll(() => postgres.create());
  afterAll(() => postgres.remove());
  return postgres;
}
