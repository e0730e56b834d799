import { stat } from "node:fs/promises";
import { codeOf, Refusal } from "../../wsdl/model/errors.js";
import { SECOND } from "../../wsdl/model/time.js";
import { runTool, type Command } from "./spawn-tool.js";

export interface Account {
  readonly name: string;
  readonly uid: number;
  readonly gid: number;
  /** The name of that group, or its number if it has none. */
  readonly group: string;
  readonly home: string;
  readonly homeExists: boolean;
  readonly shell: string;
}

const CACHE_TIME = 5 * SECOND;
const GETENT_NOT_FOUND = 2;

const accountCalled = cached(lookUp);

/** Undefined if the user id has none. */
export const accountNameOf: (uid: number) => Promise<string | undefined> = cached(
  async (uid: number) => (await entryIn("passwd", `${uid}`))?.split(":")[0],
);

/** Those that have it as a further group. */
export const membersOf: (group: string) => Promise<string[]> = cached(
  async (group: string) => (await entryIn("group", group))?.split(":")[3]?.split(",").filter(Boolean) ?? [],
);

/** The accounts that this service may act as. */
export class Accounts {
  constructor(private readonly allowRoot: boolean) {}

  /** Throws a `forbidden` Refusal unless jobs can run as this account. */
  async permitted(name: string): Promise<Account> {
    const account = await accountCalled(name);
    if (account.uid === 0 && !this.allowRoot) {
      throw new Refusal(
        "forbidden",
        `account "${name}" has user id 0, and this site runs no jobs as root; map the user to another account`,
      );
    }
    if (!isOwnAccount(account) && process.geteuid?.() !== 0) {
      throw new Refusal(
        "forbidden",
        `cannot run jobs as "${name}": the service is not root, so it runs jobs only as its own account`,
      );
    }
    return account;
  }
}

function cached<Key, Value>(ask: (key: Key) => Promise<Value>): (key: Key) => Promise<Value> {
  const recent = new Map<Key, Promise<Value>>();
  return (key) => {
    let answer = recent.get(key);
    if (!answer) {
      answer = ask(key);
      recent.set(key, answer);
      const forget = (): void => void recent.delete(key);
      answer.then(() => setTimeout(forget, CACHE_TIME).unref(), forget);
    }
    return answer;
  };
}

export function isOwnAccount(account: Account): boolean {
  return account.uid === process.geteuid?.();
}

/** The command that runs `command` with the account's user id and groups. */
export function asAccount(account: Account, command: Command): Command {
  if (isOwnAccount(account)) return command;
  return ["setpriv", `--reuid=${account.uid}`, `--regid=${account.gid}`, "--init-groups", "--", ...command];
}

async function lookUp(name: string): Promise<Account> {
  const [foundName, , uid, gid = "", , home = "", shell = ""] = (await entryIn("passwd", name))?.split(":") ?? [];
  // getent takes a number for a user id, so the entry that it finds may be another name's.
  if (foundName !== name) {
    throw new Refusal("forbidden", `there is no account ${JSON.stringify(name)} on this machine`);
  }
  return {
    name,
    uid: Number(uid),
    gid: Number(gid),
    group: (await entryIn("group", gid))?.split(":")[0] ?? gid,
    home,
    homeExists: await mayExist(home),
    shell: shell || "/bin/sh",
  };
}

async function entryIn(database: "passwd" | "group", name: string): Promise<string | undefined> {
  if (name.includes("\0")) return undefined;
  const result = await runTool(["getent", database, "--", name]);
  if (result.kind === "succeeded") return result.output.toString().split("\n", 1)[0];
  if (result.exitCode === GETENT_NOT_FOUND) return undefined;
  throw new Refusal(
    "unavailable",
    `cannot look up ${database === "group" ? "group" : "account"} ${JSON.stringify(name)}: ${result.reason}`,
  );
}

/** Root may be denied a look at a home on NFS that its owner can enter, so only a clear "no" counts. */
function mayExist(folder: string): Promise<boolean> {
  return stat(folder).then(
    (found) => found.isDirectory(),
    (error: unknown) => codeOf(error) !== "ENOENT",
  );
}
