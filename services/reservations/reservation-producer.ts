import { qualify, type Dialect } from "../../wsdl/dialect.js";
import {
  RESERVATION_CHANGE,
  RESERVATION_TOPIC,
  reservationChange,
} from "../../wsdl/messages/reservation-properties.js";
import type { ReservationChange } from "../../wsdl/messages/reservation-properties.js";
import type { ReservationManager } from "../../wsdl/model/managers.js";
import { holdsResources, type ReservationStatus } from "../../wsdl/model/reservation.js";
import { RESERVATION_KEY } from "../../wsdl/soap/endpoint-reference.js";
import { element, type XmlElement } from "../../wsdl/xml/element.js";
import type { Clock } from "../runtime/clock.js";
import type { Producer } from "../wsrf/notification/producer.js";

const DESTROYED: ReservationChange = { state: "Cancelled", nodes: [], degraded: false };

export function reservationProducer(reservations: ReservationManager, clock: Clock): Producer<ReservationStatus> {
  const change = (value: ReservationChange, dialect: Dialect): XmlElement =>
    reservationChange.write(qualify(RESERVATION_CHANGE, dialect), value, dialect);
  return {
    kind: "reservation",
    keyTerm: RESERVATION_KEY,
    manager: reservations,
    topics: () => [RESERVATION_TOPIC],
    newsSince(_, status) {
      const value = status ?? DESTROYED;
      const { state, start, end, nodes, degraded } = value;
      const [stage, isLast] = [
        JSON.stringify([state, start, end, nodes, degraded]),
        state !== "New" && !holdsResources(state),
      ];
      return [{ stage, isLast, message: (name, dialect) => element(name, [change(value, dialect)]) }];
    },
    nextChange: ({ state, start, end }) =>
      holdsResources(state) ? [start, end].find((time) => time !== undefined && time > clock.now()) : undefined,
    current: (status, _, dialect) => [change(status, dialect)],
  };
}
