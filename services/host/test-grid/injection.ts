import { setMaxListeners } from "node:events";
import { z } from "zod";
import { REFUSAL_KINDS, Refusal } from "../../../wsdl/model/errors.js";
import { excerpt, listOf } from "../../../wsdl/text/phrases.js";
import { parseTextFile } from "../../../wsdl/text/read-file.js";
import { CONTRACTS } from "../../../wsdl/contracts.js";
import { pause, type Clock } from "../../runtime/clock.js";
import { HangUp } from "../../wsrf/routes.js";
import type { Handler, Service } from "../../wsrf/service.js";
import { count, duration } from "../config-schema/common.js";
import { parseSettings } from "../config.js";

const ACTIONS = ["fault", "stall", "drop"] as const;

function oneOf(noun: string, names: readonly string[]): z.ZodType<string> {
  return z.string().refine((name) => names.includes(name), {
    error: ({ input }) => `there is no ${noun} ${excerpt(String(input))}; there are ${listOf([...new Set(names)])}`,
  });
}

const operationsOf = (service?: string): string[] =>
  CONTRACTS.filter(({ name }) => name === (service ?? name)).flatMap(({ operations }) =>
    operations.map((it) => it.name),
  );

// eslint-disable-next-line @typescript-eslint/explicit-function-return-type -- the schema is the type's definition
function rulesSchema(members: readonly string[]) {
  const rule = z
    .strictObject({
      operation: oneOf("operation", operationsOf()),
      service: oneOf(
        "service",
        CONTRACTS.map(({ name }) => name),
      ).optional(),
      at: oneOf("member", members).optional(),
      action: z.enum(ACTIONS, `write one of ${ACTIONS.join(", ")}`),
      skip: z.int().nonnegative().default(0),
      times: count.optional(),
      for: duration.optional(),
      code: z.enum(REFUSAL_KINDS, `write one of ${REFUSAL_KINDS.join(", ")}`).optional(),
      message: z.string().optional(),
    })
    .superRefine((it, context) => {
      const refuse = (setting: string, message: string): void =>
        context.addIssue({ code: "custom", path: [setting], message });
      if (!operationsOf(it.service).includes(it.operation)) refuse("service", `it has no operation ${it.operation}`);
      for (const [setting, action] of [
        ["for", "stall"],
        ["code", "fault"],
        ["message", "fault"],
      ] as const) {
        if (it[setting] !== undefined && it.action !== action) refuse(setting, `it goes only with action: ${action}`);
      }
    });
  return z.array(rule, "write a list of rules, like - { operation: createManagedJob, action: drop }");
}

export type Rule = z.output<ReturnType<typeof rulesSchema>>[number];

export function loadRules(path: string, members: readonly string[]): Promise<Rule[]> {
  return parseTextFile(path, (text) => parseSettings(text, rulesSchema(members)));
}

/** Makes the requests that its rules choose go wrong. */
export class Injector {
  private readonly seen = new Map<Rule, number>();
  private readonly closing = new AbortController();

  constructor(
    private readonly rules: readonly Rule[],
    private readonly clock: Clock,
  ) {
    setMaxListeners(0, this.closing.signal);
  }

  /** The grid's own traffic is spared: it is clients that are under test. */
  wrap(member: string, service: Service, isClient: (subject: string) => boolean): Service {
    const wrapped = (handler: Handler): Handler => ({
      ...handler,
      run: async (payload, call) => {
        const { name } = handler.operation;
        const rule =
          isClient(call.caller.subject) &&
          !call.caller.viaDispatcher &&
          this.ruleFor(member, service.contract.name, name);
        if (!rule) return handler.run(payload, call);
        call.audit({ injected: rule.action });
        if (rule.action === "fault")
          throw new Refusal(rule.code ?? "unavailable", rule.message ?? `an injected fault in ${name}`);
        // The work is done, and it is only the reply that suffers, be it a fault.
        const reply = handler.run(payload, call);
        await reply.catch(() => undefined);
        if (rule.action === "stall") await pause(this.clock, rule.for ?? Infinity, this.closing.signal);
        if (rule.action === "drop" || this.closing.signal.aborted) throw new HangUp();
        return reply;
      },
    });
    return { ...service, handlers: service.handlers.map(wrapped) };
  }

  /** Ends the stalls. */
  close(): void {
    this.closing.abort();
  }

  /** Each rule counts all the requests that it matches. Of those that are due, the first applies. */
  private ruleFor(member: string, service: string, operation: string): Rule | undefined {
    const matching = this.rules.filter(
      (it) => it.operation === operation && (it.service ?? service) === service && (it.at ?? member) === member,
    );
    for (const rule of matching) this.seen.set(rule, (this.seen.get(rule) ?? 0) + 1);
    return matching.find((rule) => {
      const turn = (this.seen.get(rule) ?? 0) - rule.skip;
      return turn > 0 && turn <= (rule.times ?? Infinity);
    });
  }
}
