import { Transport, type CallOptions, type Target } from "../../clients/library/transport.js";
import type { Credential } from "../../security/credentials.js";
import type { Operation } from "../../wsdl/messages/operation.js";
import type { Tenure } from "../store/store.js";

/** Changes nothing at a site while another dispatcher may have taken over, as when this one wakes from a freeze. */
export class FencedTransport extends Transport {
  constructor(
    credential: Credential,
    private readonly trusted: string,
    private readonly tenure: Tenure | undefined,
  ) {
    super(credential, trusted);
  }

  override async call<Input, Output>(
    target: Target,
    operation: Operation<Input, Output>,
    input: Input,
    options?: CallOptions,
  ): Promise<Output> {
    if (operation.effect === "changes") this.tenure?.check();
    return super.call(target, operation, input, options);
  }

  override presenting(credential: Credential): Transport {
    return new FencedTransport(credential, this.trusted, this.tenure);
  }
}
