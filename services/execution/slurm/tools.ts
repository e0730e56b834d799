import { existsSync } from "node:fs";
import { access } from "node:fs/promises";
import { join } from "node:path";
import { asRefusal, causeOf, Refusal } from "../../../wsdl/model/errors.js";
import { SECOND, type Instant } from "../../../wsdl/model/time.js";
import type { Environment } from "../../scheduler/executor.js";
import { asAccount, type Account } from "../accounts.js";
import { runTool, SYSTEM_PATH, type Command } from "../spawn-tool.js";

export interface SlurmInstallation {
  /** The path of slurm.conf. */
  readonly conf: string;
  /** The folder of Slurm's commands, if they are not among the system's. */
  readonly binDir?: string;
  /** Throws if a standby may have taken over, whose reservations this process would take for leftovers. */
  readonly checkTenure?: () => void;
}

/** What Slurm's commands say when it was not the controller that turned the request down. */
const NO_ANSWER =
  /unable to contact|timed out|zero bytes|connect failure|connection (refused|reset)|temporarily|munge|authentication|standby|backup mode|fatal:|failed to execute/i;

/** Times come as seconds since 1970 and go as UTC, whatever the machine's zone and language. */
const PLAIN = { TZ: "UTC", LC_ALL: "C", SLURM_TIME_FORMAT: "%s" };

export const slurmTime = (time: Instant): string =>
  new Date(Math.floor(time / SECOND) * SECOND).toISOString().slice(0, 19);

/** Slurm's commands. Each throws `unavailable` if the outcome is open, and `busy` with Slurm's words if it has refused. */
export class SlurmTools {
  private readonly environment: Environment;

  constructor(
    private readonly installation: SlurmInstallation,
    private readonly stop?: AbortSignal,
  ) {
    const { conf, binDir } = installation;
    this.environment = { SLURM_CONF: conf, PATH: [binDir ?? [], "/usr/local/bin", SYSTEM_PATH].flat().join(":") };
  }

  has(program: string): boolean {
    return (this.environment.PATH ?? "").split(":").some((folder) => existsSync(join(folder, program)));
  }

  run(command: Command, environment: Environment = {}): Promise<string> {
    return this.call(command, { ...PLAIN, ...environment });
  }

  /** With nothing in its environment that a job should not inherit. */
  runAs(account: Account, command: Command): Promise<string> {
    return this.call(asAccount(account, command), {});
  }

  private async call(command: Command, environment: Environment): Promise<string> {
    const { conf, checkTenure } = this.installation;
    // Without the file, a command waits for a minute before it gives up.
    await access(conf).catch((error: unknown) => {
      throw new Refusal("unavailable", `Slurm cannot be reached: ${conf}: ${causeOf(error)}`);
    });
    try {
      checkTenure?.();
    } catch (error) {
      throw asRefusal(error);
    }
    const result = await runTool(command, undefined, this.stop, { ...this.environment, ...environment });
    if (result.kind === "succeeded") return result.output.toString();
    const lines = (result.complaint?.trim() || result.reason).split("\n");
    const words = [...new Set(lines.map((line) => line.replace(/^(?:\w+: error|Error \w+ the reservation): /, "")))];
    const said = words.slice(-3).join("; ");
    if (result.exitCode === undefined || NO_ANSWER.test(lines.join()))
      throw new Refusal("unavailable", `Slurm does not answer: ${said}`);
    throw new Refusal("busy", `Slurm refuses: ${said}`);
  }
}

/** False if Slurm refuses. It throws if Slurm does not answer. */
export function succeeds(command: Promise<unknown>): Promise<boolean> {
  return command.then(
    () => true,
    (error: unknown) => {
      if (error instanceof Refusal && error.kind === "busy") return false;
      throw error;
    },
  );
}
