import { messageOf } from "../../../wsdl/model/errors.js";
import { SECOND } from "../../../wsdl/model/time.js";
import { counted } from "../../../wsdl/text/phrases.js";
import { Accounts, asAccount } from "../../execution/accounts.js";
import { runTool, type Command } from "../../execution/spawn-tool.js";
import type { Clock } from "../../runtime/clock.js";
import type { Log } from "../../runtime/log.js";
import { KeyedQueues } from "../../runtime/serial-queue.js";

const CLOSING_TIME = 2 * SECOND;

/** A text, and the command that takes it on standard input. */
export interface Message {
  readonly command: Command;
  readonly input: string;
}

/** Delivers messages of one kind, one at a time for each owner, with the rights of the owner, who chose where they go. */
export class Outbox {
  private readonly accounts = new Accounts(true);
  private readonly queues = new KeyedQueues();
  private readonly givenUp = new AbortController();
  private unfinished = 0;

  constructor(
    private readonly kind: "mail" | "note",
    private readonly clock: Clock,
    private readonly log: Log,
  ) {}

  add(job: { readonly id: string; readonly user: string }, { command, input }: Message): void {
    const { signal } = this.givenUp;
    const deliver = async (): Promise<void> => {
      signal.throwIfAborted();
      const result = await runTool(asAccount(await this.accounts.permitted(job.user), command), input, signal);
      if (result.kind === "failed") throw new Error(result.reason);
    };
    this.unfinished += 1;
    void this.queues
      .run(job.user, deliver)
      .catch((error: unknown) => {
        if (!signal.aborted) this.log.warn(`the ${this.kind} for job ${job.id} failed: ${messageOf(error)}`);
      })
      .finally(() => (this.unfinished -= 1));
  }

  /** A backlog must not hold up the site's stop, so what is not done soon is dropped. */
  async close(): Promise<void> {
    const cancel = this.clock.at(this.clock.now() + CLOSING_TIME, () => {
      this.log.warn(`the site stops with ${counted(this.unfinished, this.kind)} undelivered`);
      this.givenUp.abort();
    });
    await this.queues.drained().finally(cancel);
  }
}
