import { GT40, qualify } from "../../wsdl/dialect.js";
import { CHANGE_FIELDS, RESERVATION_COMMANDS } from "../../wsdl/messages/reservation-operations.js";
import {
  outcome,
  OUTCOME,
  RESERVATION_PROPERTIES,
  statusInReservationProperties,
} from "../../wsdl/messages/reservation-properties.js";
import { refusalIn } from "../../wsdl/model/reservation-rules.js";
import type {
  Bindings,
  CommandResult,
  ReservationChanges,
  ReservationCommand,
  ReservationStatus,
} from "../../wsdl/model/reservation.js";
import { hasName, type XmlElement } from "../../wsdl/xml/element.js";
import type { Reservation } from "./api.js";
import { refuseUnknownKeys } from "./checks.js";
import { RemoteResource } from "./remote-resource.js";

export class RemoteReservation extends RemoteResource implements Reservation {
  async status(): Promise<ReservationStatus> {
    return statusInReservationProperties(await this.properties(RESERVATION_PROPERTIES));
  }

  reserve(): Promise<ReservationStatus> {
    return this.succeed({ kind: "reserve" });
  }

  commit(): Promise<ReservationStatus> {
    return this.succeed({ kind: "commit" });
  }

  async modify(changes: ReservationChanges): Promise<ReservationStatus> {
    refuseUnknownKeys("a change of a reservation", changes, Object.keys(CHANGE_FIELDS));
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
  async perform(command: ReservationCommand): Promise<ReservationStatus> {
    let result: CommandResult | undefined;
    const onHeaders = (headers: readonly XmlElement[]): void => {
      const header = headers.find((candidate) => hasName(candidate, qualify(OUTCOME, GT40)));
      result = header && outcome.read(header);
    };
    await this.call(RESERVATION_COMMANDS[command.kind], command, { onHeaders });
    const status = await this.status();
    return { ...status, result: result ?? status.result };
  }

  private async succeed(command: ReservationCommand): Promise<ReservationStatus> {
    const status = await this.perform(command);
    const refusal = refusalIn(status.result);
    if (refusal) throw refusal;
    return status;
  }
}
