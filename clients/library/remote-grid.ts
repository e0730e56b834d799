import { JOB, JOB_FACTORY, RESERVATION, RESERVATION_FACTORY, type Contract } from "../../wsdl/contracts.js";
import { DESCRIPTION_KEYS } from "../../wsdl/job-description/gt4-xml.js";
import { awaitChanges, createManagedJob, estimate, listJobs } from "../../wsdl/messages/job-operations.js";
import { statusInJobProperties } from "../../wsdl/messages/job-properties.js";
import { listNodes, setNodeState } from "../../wsdl/messages/node-operations.js";
import type { Operation } from "../../wsdl/messages/operation.js";
import { createReservation, listReservations, TERMS_FIELDS } from "../../wsdl/messages/reservation-operations.js";
import { statusInReservationProperties } from "../../wsdl/messages/reservation-properties.js";
import { Refusal } from "../../wsdl/model/errors.js";
import type { JobDescription } from "../../wsdl/model/job-description.js";
import type { JobStatus, Submission } from "../../wsdl/model/job.js";
import type { Changes, Estimate, EstimateQuestion } from "../../wsdl/model/managers.js";
import type { NodeChange, NodeStatus } from "../../wsdl/model/node.js";
import type { ReservationStatus, ReservationTerms } from "../../wsdl/model/reservation.js";
import type { Grid } from "./api.js";
import { refuseUnknownKeys } from "./checks.js";
import { referenceIn, targetOf } from "./handles.js";
import { RemoteJob } from "./remote-job.js";
import { RemoteReservation } from "./remote-reservation.js";
import type { Channel } from "./remote-resource.js";
import type { Target } from "./transport.js";

export class RemoteGrid implements Grid {
  readonly #channel: Channel;
  readonly #origin: string | undefined;

  /** Without an origin, only handles can be used. */
  constructor(channel: Channel, origin: string | undefined) {
    this.#channel = channel;
    this.#origin = origin;
  }

  async submit(description: JobDescription, options: Omit<Submission, "description"> = {}): Promise<RemoteJob> {
    refuseUnknownKeys("a job description", description, DESCRIPTION_KEYS);
    refuseUnknownKeys("a submission", options, ["submissionId", "terminationTime"]);
    const { endpoint } = await this.call(JOB_FACTORY, createManagedJob, { ...options, description });
    return new RemoteJob(this.#channel, targetOf(endpoint, JOB));
  }

  job(handleOrKey: string): RemoteJob {
    return new RemoteJob(this.#channel, this.resolve(handleOrKey, JOB));
  }

  async jobs(filter: { submissionId?: string; id?: string } = {}): Promise<JobStatus[]> {
    return (await this.call(JOB_FACTORY, listJobs, filter)).map(statusInJobProperties);
  }

  async reserve(terms: ReservationTerms): Promise<RemoteReservation> {
    const reservation = await this.createReservation(terms);
    try {
      await reservation.reserve();
      return reservation;
    } catch (error) {
      // The refusal is the news; a failure to tidy up would only hide it.
      await reservation.destroy().catch(() => undefined);
      throw error;
    }
  }

  async createReservation(terms: ReservationTerms): Promise<RemoteReservation> {
    refuseUnknownKeys("a reservation", terms, Object.keys(TERMS_FIELDS));
    const endpoint = await this.call(RESERVATION_FACTORY, createReservation, terms);
    return new RemoteReservation(this.#channel, targetOf(endpoint, RESERVATION));
  }

  reservation(handleOrKey: string): RemoteReservation {
    return new RemoteReservation(this.#channel, this.resolve(handleOrKey, RESERVATION));
  }

  async reservations(filter: { id?: string } = {}): Promise<ReservationStatus[]> {
    return (await this.call(RESERVATION_FACTORY, listReservations, filter)).map(statusInReservationProperties);
  }

  async estimate(question: EstimateQuestion): Promise<Estimate[]> {
    return [...(await this.call(JOB_FACTORY, estimate, question))];
  }

  async nodes(): Promise<NodeStatus[]> {
    return [...(await this.call(JOB_FACTORY, listNodes, undefined))];
  }

  setNodeState(change: NodeChange): Promise<void> {
    return this.call(JOB_FACTORY, setNodeState, change);
  }

  awaitChanges(cursor: string | undefined): Promise<Changes> {
    return this.call(JOB_FACTORY, awaitChanges, cursor);
  }

  close(): void {
    this.#channel.transport.close();
  }

  private origin(): string {
    if (this.#origin !== undefined) return this.#origin;
    throw new Refusal("invalid", "no endpoint is given; set GRIDSLOT_URL to one like https://host:8443");
  }

  private resolve(handleOrKey: string, contract: Contract): Required<Target> {
    if (handleOrKey.includes("://")) return targetOf(referenceIn(handleOrKey), contract);
    return { origin: this.origin(), contract, key: handleOrKey };
  }

  private call<Input, Output>(contract: Contract, operation: Operation<Input, Output>, input: Input): Promise<Output> {
    return this.#channel.transport.call({ origin: this.origin(), contract }, operation, input, this.#channel);
  }
}
