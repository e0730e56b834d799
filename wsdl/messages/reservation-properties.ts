import { always, attributes } from "../codec/attributes.js";
import { converted, type Codec } from "../codec/codec.js";
import { dictionary, optional, record, repeated, required, type Fields } from "../codec/record.js";
import { amount, boolean, dateTime, message, oneOf, text, token, wholeNumber, words } from "../codec/values.js";
import type { Term } from "../dialect.js";
import { definedOnly } from "../model/defined-only.js";
import { REFUSAL_KINDS, type RefusalKind } from "../model/errors.js";
import { RESERVATION_STATES, type CommandResult, type ReservationStatus } from "../model/reservation.js";
import type { Instant } from "../model/time.js";
import { LIFETIME_PROPERTIES, type Lifetime } from "./resource-operations.js";

/** A result in the shape of a command's: exit status, standard output and standard error. */
interface ResultProperties {
  readonly resultStatus?: number;
  readonly resultStdout: string;
  readonly resultStderr: string;
  readonly earliestStart?: Instant;
}

export interface ReservationProperties extends Omit<ReservationStatus, "result">, ResultProperties, Lifetime {
  readonly isBusy: boolean;
}

const share = attributes<ReservationStatus["shares"][number]>({
  node: always(token),
  processors: always(wholeNumber(0)),
  memory: always(amount),
});

export const RESERVATION_PROPERTIES: Fields<ReservationProperties> = {
  start: optional("reservation:StartTime", dateTime),
  end: optional("reservation:EndTime", dateTime),
  nodeCount: optional("reservation:NodeNum", wholeNumber(0)),
  owner: required("reservation:Caller", token),
  account: required("reservation:LocalUsername", token),
  id: optional("reservation:ReserveId", token),
  resultStatus: optional("reservation:ResultStatus", wholeNumber(0)),
  resultStdout: required("reservation:ResultStdout", message),
  resultStderr: required("reservation:ResultStderr", message),
  isBusy: required("reservation:IsBusy", boolean),
  state: required("reservation:State", oneOf(RESERVATION_STATES)),
  nodes: required("reservation:Nodes", words),
  degraded: required("reservation:Degraded", boolean),
  site: optional("reservation:Site", token),
  earliestStart: optional("reservation:EarliestStart", dateTime),
  commitBy: optional("reservation:CommitBy", dateTime),
  pools: dictionary("reservation:Pool", wholeNumber(1)),
  users: repeated("reservation:User", token),
  bindings: dictionary("reservation:Binding", text),
  shares: repeated("reservation:Share", share),
  key: required("reservation:ReservationKey", token),
  ...LIFETIME_PROPERTIES,
};

export const reservationProperties = record(RESERVATION_PROPERTIES, { open: true });

const RESULT_STATUSES: Readonly<Record<RefusalKind, number>> = {
  busy: 1,
  invalid: 2,
  impossible: 3,
  forbidden: 4,
  unavailable: 5,
  unknown: 6,
  unsupported: 7,
  unauthenticated: 8,
};

export function resultProperties(result: CommandResult | undefined): ResultProperties {
  if (!result) return { resultStdout: "", resultStderr: "" };
  const { refusal, message: words, earliestStart } = result;
  if (!refusal) return { resultStatus: 0, resultStdout: words, resultStderr: "" };
  return { resultStatus: RESULT_STATUSES[refusal], resultStdout: "", resultStderr: words, earliestStart };
}

function resultIn({ resultStatus, resultStdout, resultStderr, earliestStart }: ResultProperties): CommandResult {
  if (resultStatus === 0) return { message: resultStdout };
  const refusal = REFUSAL_KINDS.find((kind) => RESULT_STATUSES[kind] === resultStatus) ?? "invalid";
  return definedOnly({ refusal, message: resultStderr, earliestStart });
}

/** The properties hold only the latest outcome, so each command's reply carries its own in this header. */
export const OUTCOME: Term = { vocabulary: "reservation", name: "Outcome" };

const { resultStatus, resultStdout, resultStderr, earliestStart } = RESERVATION_PROPERTIES;
export const outcome: Codec<CommandResult> = converted<ResultProperties, CommandResult>(
  record<ResultProperties>({ resultStatus, resultStdout, resultStderr, earliestStart }, { open: true }),
  { read: resultIn, write: resultProperties },
);

export function statusInReservationProperties(properties: ReservationProperties): ReservationStatus {
  const result = properties.resultStatus === undefined ? undefined : resultIn(properties);
  const resultParts = { resultStatus: undefined, resultStdout: undefined, resultStderr: undefined };
  const wireOnly = { ...resultParts, earliestStart: undefined, isBusy: undefined, currentTime: undefined };
  return definedOnly({ ...properties, ...wireOnly, result });
}

export const RESERVATION_TOPIC: Term = { vocabulary: "reservation", name: "State" };
export const RESERVATION_CHANGE: Term = { vocabulary: "reservation", name: "stateChange" };

export type ReservationChange = Pick<ReservationStatus, "state" | "id" | "start" | "end" | "nodes" | "degraded">;

const { state, id, start, end, nodes, degraded } = RESERVATION_PROPERTIES;
export const reservationChange = record<ReservationChange>({ state, id, start, end, nodes, degraded }, { open: true });
