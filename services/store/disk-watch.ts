import { codeOf } from "../../wsdl/model/errors.js";
import { ChangeInDoubt } from "./durable-file.js";
import { StoreUnavailable, type Tenure } from "./store.js";

const FULL = "the service's disk is full, so nothing was changed; try again once there is room";
const FAILED = "the service's disk has failed, and it is stopping; ask again when it is back";

/**
 * A change that was made and could not be synced is neither there nor gone. What the service would write next might
 * contradict it, such as a second booking of the same nodes, so it writes nothing more, and stops.
 */
export class DiskWatch implements Tenure {
  readonly ended: Promise<Error>;
  private end!: (cause: Error) => void;
  private hasFailed = false;

  constructor() {
    this.ended = new Promise((resolve) => (this.end = resolve));
  }

  check(): void {
    if (this.hasFailed) throw new StoreUnavailable(FAILED);
  }

  async change(write: () => Promise<void>): Promise<void> {
    this.check();
    try {
      await write();
    } catch (cause) {
      if (cause instanceof ChangeInDoubt) {
        this.hasFailed = true;
        this.end(new Error(`${cause.message}; the service stops, so check the disk and start it again`));
      }
      this.check();
      throw ["ENOSPC", "EDQUOT"].includes(codeOf(cause) ?? "") ? new StoreUnavailable(FULL, { cause }) : cause;
    }
  }
}
