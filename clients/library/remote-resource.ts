import { fieldsOf, nameOfField, record, type Fields } from "../../wsdl/codec/record.js";
import { GT40 } from "../../wsdl/dialect.js";
import type { Operation } from "../../wsdl/messages/operation.js";
import { destroy, getMultipleResourceProperties, setTerminationTime } from "../../wsdl/messages/resource-operations.js";
import type { Instant } from "../../wsdl/model/time.js";
import { element } from "../../wsdl/xml/element.js";
import type { Resource } from "./api.js";
import { handleOf } from "./handles.js";
import type { CallOptions, Target, Transport } from "./transport.js";

/** A transport, and the options for each of its calls. */
export interface Channel extends CallOptions {
  readonly transport: Transport;
}

export class RemoteResource implements Resource {
  readonly key: string;
  readonly handle: string;
  // Truly private, so that logging a job does not print the credential.
  readonly #channel: Channel;
  readonly #target: Target;

  constructor(channel: Channel, target: Required<Target>) {
    this.key = target.key;
    this.handle = handleOf(target);
    this.#channel = channel;
    this.#target = target;
  }

  async setTerminationTime(time: Instant | undefined): Promise<void> {
    await this.call(setTerminationTime, time === undefined ? undefined : { at: time });
  }

  destroy(): Promise<void> {
    return this.call(destroy, undefined);
  }

  protected call<Input, Output>(
    operation: Operation<Input, Output>,
    input: Input,
    options: CallOptions = {},
  ): Promise<Output> {
    const channel = this.#channel;
    return channel.transport.call(this.#target, operation, input, {
      ...channel,
      ...options,
      signal: options.signal ?? channel.signal,
    });
  }

  protected properties<T extends object>(fields: Fields<T>, signal?: AbortSignal): Promise<T> {
    return readProperties({ ...this.#channel, signal: signal ?? this.#channel.signal }, this.#target, fields);
  }
}

export async function readProperties<T extends object>(
  channel: Channel,
  target: Target,
  fields: Fields<T>,
): Promise<T> {
  const names = fieldsOf(fields).map(([, field]) => nameOfField(field, "", channel.dialect ?? GT40));
  const values = await channel.transport.call(target, getMultipleResourceProperties, names, channel);
  return record(fields, { open: true }).read(element({ namespace: "", name: "properties" }, values));
}
