import pg from "pg";
import { codeOf, messageOf } from "../../../wsdl/model/errors.js";
import type { Duration } from "../../../wsdl/model/time.js";
import { formatDuration } from "../../../wsdl/text/duration.js";
import type { DatabaseUrl } from "./url.js";

const REASONS: Partial<Record<string, string>> = {
  ECONNREFUSED: "nothing is listening there; start PostgreSQL, or correct the host and port",
  ENOENT: "its socket, or a file that the URL names, does not exist",
  ENOTFOUND: "the host is not known",
};

/** By SQLSTATE, where the server's own message gives the cause. */
const WAYS_OUT: Partial<Record<string, string>> = {
  "28000": "make the role, and let it in by the server's pg_hba.conf",
  "28P01": "correct the user and the password, or make the role with createuser --pwprompt",
  "3D000": "make it with createdb --owner",
};

/** One connection, for one statement at a time. Once it has failed or stalled it stays broken. */
export class Session {
  /** Resolves with the cause. */
  readonly broken: Promise<Error>;
  private cause: Error | undefined;
  private announce!: (cause: Error) => void;

  private constructor(
    private readonly client: pg.Client,
    private readonly patience: Duration,
  ) {
    this.broken = new Promise((resolve) => (this.announce = resolve));
    client.on("error", (error) => this.abandon(error));
  }

  static async open(url: DatabaseUrl, patience: Duration): Promise<Session> {
    let session: Session | undefined;
    try {
      const client = new pg.Client({ connectionString: url.withPassword(), fallback_application_name: "gridslot" });
      session = new Session(client, patience);
      await session.inTime(client.connect());
      // Where the server's default is off, a commit that has returned could still be lost.
      await session.query(
        "select set_config('synchronous_commit', 'on', false) where current_setting('synchronous_commit') = 'off'",
      );
      return session;
    } catch (cause) {
      session?.abandon();
      throw new Error(`cannot connect to ${String(url)}: ${reasonOf(cause)}`, { cause });
    }
  }

  get isBroken(): boolean {
    return this.cause !== undefined;
  }

  async query<Row extends object>(text: string, values: unknown[] = []): Promise<Row[]> {
    if (this.cause) throw this.cause;
    return (await this.inTime(this.client.query<Row>(text, values))).rows;
  }

  /** If it rejects and the session is not broken, nothing was committed. */
  async transaction<T>(task: () => Promise<T>, mode: "write" | "snapshot" = "write"): Promise<T> {
    try {
      await this.query(mode === "write" ? "begin" : "begin isolation level repeatable read, read only");
      const result = await task();
      await this.query("commit");
      return result;
    } catch (error) {
      await this.query("rollback").catch(() => this.abandon());
      throw error;
    }
  }

  /** The server has released the session's lock once this resolves, unless it did not answer. */
  async close(): Promise<void> {
    if (!this.cause) await this.inTime(this.client.end()).catch(() => undefined);
    this.abandon();
  }

  abandon(cause = new Error("the connection is closed")): void {
    this.announce((this.cause ??= cause));
    this.client.connection.stream.destroy();
  }

  private inTime<T>(work: Promise<T>): Promise<T> {
    return new Promise((resolve, reject) => {
      const timer = setTimeout(() => {
        const cause = new Error(`it did not answer within ${formatDuration(this.patience)}`);
        this.abandon(cause);
        reject(cause);
      }, this.patience);
      void work.then(resolve, reject).finally(() => clearTimeout(timer));
    });
  }
}

function reasonOf(error: unknown): string {
  const message = messageOf(error);
  const code = codeOf(error) ?? "";
  if (message.includes("password must be")) return "it asks for a password; put that in the URL, or in PGPASSWORD";
  if (/CERT|UNABLE_TO_VERIFY/.test(code))
    return `${message}; use the host's own name, and its CA's file as sslrootcert`;
  const wayOut = WAYS_OUT[code];
  return wayOut ? `${message}; ${wayOut}` : (REASONS[code] ?? (message || code));
}
