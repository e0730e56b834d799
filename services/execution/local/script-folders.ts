import { chmodSync, chownSync, mkdirSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import type { Launch, ScriptLaunch } from "../../scheduler/executor.js";
import { isOwnAccount, type Account } from "../accounts.js";

const LONGEST_FIRST_LINE = 512;
/** Those that take -l and understand the start line. */
const SHELL = /\/(?:a|ba|rba|c|tc|da|fi|k|mk|pdk|po|ya|z)?sh[\d.-]*$/;

/** A folder for each running script. It stays the service's, so that a job can put nothing in the service's way. */
export class ScriptFolders {
  constructor(private readonly parent: string | undefined) {}

  /** Writes the script and its files, and gives the plain launch that runs it. */
  stage(launch: Launch, script: ScriptLaunch, account: Account): Launch {
    if (this.parent === undefined) throw new Error("it has a script, and this site no longer serves TORQUE's commands");
    const folder = join(this.parent, launch.key);
    this.remove(launch.key);
    mkdirSync(folder);
    chmodSync(folder, 0o711);
    const write = (name: string, content: string | Uint8Array, mode = 0o400): string => {
      const path = join(folder, name);
      writeFileSync(path, content, { mode });
      if (!isOwnAccount(account)) chownSync(path, account.uid, account.gid);
      return path;
    };

    const usual = /(?:nologin|false)$/.test(account.shell) ? "/bin/sh" : account.shell;
    // Python or Perl can run the script, but cannot log in.
    const shell = script.shell !== undefined && SHELL.test(script.shell) ? script.shell : usual;
    const [own] = launch.processes;
    // A profile sets PATH anew, and one that the user has passed on is meant to count.
    const path = own?.PATH === undefined ? [] : [`PATH=${own.PATH}`];
    const words = [
      ...path,
      ...(interpreterOf(script.content) ?? [script.shell ?? shell]),
      write("script", script.content, 0o500),
      ...script.arguments,
    ];
    const carriers = Object.fromEntries(words.map((word, index) => [`GRIDSLOT_WORD${index}`, word]));
    const files = Object.entries(script.files).map(([name, text]) => [name, write(name, text)] as const);
    return {
      ...launch,
      executable: shell,
      arguments: ["-l"],
      stdin: write("start", startLine(Object.keys(carriers), launch.umask)),
      processes: [{ ...own, ...Object.fromEntries(files), ...carriers, SHELL: shell }],
    };
  }

  remove(key: string): void {
    if (this.parent !== undefined) rmSync(join(this.parent, key), { recursive: true, force: true });
  }
}

/** As Linux reads `#!`: a program, and one argument. We do it for the kernel, since the spool may be mounted noexec. */
function interpreterOf(content: Uint8Array): string[] | undefined {
  const start = Buffer.from(content.subarray(0, LONGEST_FIRST_LINE)).toString();
  const [, program, argument = ""] = /^#![ \t]*(\S+)(.*)/.exec(start) ?? [];
  return program === undefined ? undefined : [program, argument.trim()].filter(Boolean);
}

/** What the login shell reads. The words come in variables, which sh and csh alike expand without reading them as code. */
function startLine(variables: readonly string[], umask: number | undefined): string {
  const command = [...variables.map((name) => `-u ${name}`), "--", ...variables.map((name) => `"$${name}"`)];
  return `${umask === undefined ? "" : `umask ${umask.toString(8)}; `}exec /usr/bin/env ${command.join(" ")} </dev/null\n`;
}
