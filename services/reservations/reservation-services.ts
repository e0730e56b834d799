import { RESERVATION, RESERVATION_FACTORY, serviceUrl } from "../../wsdl/contracts.js";
import { qualify } from "../../wsdl/dialect.js";
import { refuseUnsupported } from "../../wsdl/model/job-support.js";
import {
  createReservation,
  listReservations,
  RESERVATION_COMMANDS,
} from "../../wsdl/messages/reservation-operations.js";
import {
  outcome,
  OUTCOME,
  RESERVATION_PROPERTIES,
  resultProperties,
} from "../../wsdl/messages/reservation-properties.js";
import type { ReservationProperties } from "../../wsdl/messages/reservation-properties.js";
import type { ReservationManager } from "../../wsdl/model/managers.js";
import type { ReservationCommand, ReservationStatus } from "../../wsdl/model/reservation.js";
import type { Clock } from "../runtime/clock.js";
import type { NotificationPorts } from "../wsrf/notification/ports.js";
import type { Producer } from "../wsrf/notification/producer.js";
import { propertyHandlers } from "../wsrf/properties.js";
import type { ResourceHome } from "../wsrf/resource-home.js";
import { handle, handleListing, type Call, type Service } from "../wsrf/service.js";

export interface ReservationPorts {
  readonly reservations: ReservationManager;
  readonly home: ResourceHome<ReservationStatus>;
  readonly producer: Producer<ReservationStatus>;
  readonly notifications: NotificationPorts;
  readonly clock: Clock;
}

/** The factory, and the service of the resources that it makes. */
export function reservationServices(ports: ReservationPorts): Service[] {
  const { reservations, home, producer, notifications, clock } = ports;
  const underWay = new Map<Call, string>();

  const propertiesOf = (status: ReservationStatus): ReservationProperties => ({
    ...status,
    ...resultProperties(status.result),
    isBusy: [...underWay.values()].includes(status.key),
    currentTime: clock.now(),
  });

  const perform = async (command: ReservationCommand, call: Call): Promise<void> => {
    const { key } = home.open(call);
    // Only getStatus gets this far with a limited proxy. The properties are current anyway, and it may write none.
    if (call.caller.limited) return;
    underWay.set(call, key);
    const result = await reservations.perform(key, command).finally(() => underWay.delete(call));
    const { refusal, message } = result;
    call.replyWith(outcome.write(qualify(OUTCOME, call.dialect), result, call.dialect));
    call.audit(refusal ? { outcome: "refused", kind: refusal, reason: message } : { result: message });
  };

  const factory: Service = {
    contract: RESERVATION_FACTORY,
    handlers: [
      handle(createReservation, async (terms, call) => {
        refuseUnsupported(terms.job);
        const { key } = await home.admit(call, 1, () => reservations.create(call.caller, terms));
        call.audit({ key });
        return { address: serviceUrl(call.origin, RESERVATION), key };
      }),
      handleListing(listReservations, ({ id }, { caller }) => home.list(caller, id).map(propertiesOf)),
    ],
  };
  const resource: Service = {
    contract: RESERVATION,
    handlers: [
      ...Object.values(RESERVATION_COMMANDS).map((operation) => handle(operation, perform)),
      ...propertyHandlers(RESERVATION.propertyDocument, RESERVATION_PROPERTIES, (call) =>
        propertiesOf(home.open(call)),
      ),
      ...home.lifetimeHandlers(),
      ...notifications.producerHandlers(producer, RESERVATION, (call) => home.open(call)),
    ],
  };
  return [factory, resource];
}
