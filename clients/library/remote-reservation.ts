import { RESERVATION_COMMANDS } from "../../wsdl/messages/reservation-operations.js";
import { RESERVATION_PROPERTIES, statusInReservationProperties } from "../../wsdl/messages/reservation-properties.js";
import { refusalIn } from "../../wsdl/model/reservation-rules.js";
import type {
  Bindings,
  ReservationChanges,
  ReservationCommand,
  ReservationStatus,
} from "../../wsdl/model/reservation.js";
import type { Reservation } from "./api.js";
import { RemoteResource } from "./remote-resource.js";

export class RemoteReservation extends RemoteResource implements Reservation {
  /** The properties hold only the latest outcome, so each is read before the next command is sent. */
  #previous: Promise<unknown> = Promise.resolve();

  async status(): Promise<ReservationStatus> {
    return statusInReservationProperties(await this.properties(RESERVATION_PROPERTIES));
  }

  reserve(): Promise<ReservationStatus> {
    return this.succeed({ kind: "reserve" });
  }

  commit(): Promise<ReservationStatus> {
    return this.succeed({ kind: "commit" });
  }

  modify(changes: ReservationChanges): Promise<ReservationStatus> {
    return this.succeed({ kind: "modify", changes });
  }

  cancel(): Promise<ReservationStatus> {
    return this.succeed({ kind: "cancel" });
  }

  bind(bindings: Bindings): Promise<ReservationStatus> {
    return this.succeed({ kind: "bind", bindings });
  }

  unbind(names: readonly string[] = []): Promise<ReservationStatus> {
    return this.succeed({ kind: "unbind", names });
  }

  /** A refusal of the command is in the status, and is not thrown. */
  perform(command: ReservationCommand): Promise<ReservationStatus> {
    const send = async (): Promise<ReservationStatus> => {
      await this.call(RESERVATION_COMMANDS[command.kind], command);
      return this.status();
    };
    const status = this.#previous.then(send, send);
    this.#previous = status;
    return status;
  }

  private async succeed(command: ReservationCommand): Promise<ReservationStatus> {
    const status = await this.perform(command);
    const refusal = refusalIn(status.result);
    if (refusal) throw refusal;
    return status;
  }
}
