import { randomUUID } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import type { Credential } from "../../security/credentials.js";
import { qualify, type Dialect, type Term } from "../../wsdl/dialect.js";
import type { Operation } from "../../wsdl/messages/operation.js";
import { getResourceProperty } from "../../wsdl/messages/resource-operations.js";
import { messageOf } from "../../wsdl/model/errors.js";
import type { Duration } from "../../wsdl/model/time.js";
import { JOB_KEY, type ForeignReference } from "../../wsdl/soap/endpoint-reference.js";
import { formatDuration } from "../../wsdl/text/duration.js";
import { element, formatQName, hasName, type XmlElement } from "../../wsdl/xml/element.js";
import { Fault, type Wire } from "./wire.js";

const [FIRST_DELAY, LONGEST_DELAY] = [20, 2000];

export interface Setting {
  readonly wire: Wire;
  readonly dialect: Dialect;
  readonly credential: Credential;
  /** Up to the service's name. */
  readonly servicesUrl: string;
  /** The factory's key. */
  readonly type: string;
  readonly timeout: Duration;
  readonly signal?: AbortSignal;
}

/** One check's dealings with the endpoint, and what it must undo. */
export class Trial {
  readonly dialect: Dialect;
  private readonly chores: { what: string; undo: () => unknown }[] = [];

  constructor(readonly setting: Setting) {
    this.dialect = setting.dialect;
  }

  service(name: string, key?: string): ForeignReference {
    const parameters = key === undefined ? [] : [element(qualify(JOB_KEY, this.dialect), [key])];
    return { address: `${this.setting.servicesUrl}/${name}`, parameters };
  }

  factory(type = this.setting.type): ForeignReference {
    return this.service("ManagedJobFactoryService", type);
  }

  unknownJob(): ForeignReference {
    return this.service("ManagedExecutableJobService", randomUUID());
  }

  async call<Input, Output>(to: ForeignReference, operation: Operation<Input, Output>, input: Input): Promise<Output> {
    const reply = await this.setting.wire.send(to, operation, input);
    try {
      return operation.output.read(reply);
    } catch (cause) {
      throw new Error(`${operation.name}: the reply cannot be read: ${messageOf(cause)}`, { cause });
    }
  }

  async property(of: ForeignReference, term: Term): Promise<XmlElement> {
    const name = qualify(term, this.dialect);
    const [value] = await this.call(of, getResourceProperty, name);
    if (value && hasName(value, name)) return value;
    throw new Error(`GetResourceProperty gives ${value ? formatQName(value) : "nothing"} for ${formatQName(name)}`);
  }

  /** Looks until there is something to see. `stillSo` says what is wrong if the time runs out. */
  async until<T>(look: () => T | false | Promise<T | false>, stillSo: () => string): Promise<T> {
    const { timeout, signal } = this.setting;
    const deadline = Date.now() + timeout;
    for (let delay = FIRST_DELAY; ; delay = Math.min(delay * 1.25, LONGEST_DELAY)) {
      const seen = await look();
      if (seen !== false) return seen;
      if (Date.now() > deadline) throw new Error(`after ${formatDuration(timeout)}, ${stillSo()}`);
      await sleep(delay, undefined, { signal });
    }
  }

  afterwards(what: string, undo: () => unknown): void {
    this.chores.unshift({ what, undo });
  }

  /** Undoes all, the last first, and gives what it could not. What is gone already is as good as undone. */
  async cleanUp(): Promise<string[]> {
    const problems = [];
    for (const { what, undo } of this.chores.splice(0)) {
      try {
        await undo();
      } catch (error) {
        const isGone = error instanceof Fault && error.type?.name === "ResourceUnknownFault";
        if (!isGone) problems.push(`${what} may be left: ${messageOf(error)}`);
      }
    }
    return problems;
  }
}
