import {
  BUDGET,
  DELEGATION,
  FORECAST,
  JOB,
  JOB_FACTORY,
  RESERVATION,
  RESERVATION_FACTORY,
  SITE_REGISTRY,
  type Contract,
} from "../../wsdl/contracts.js";
import { DESCRIPTION_KEYS } from "../../wsdl/job-description/gt4-xml.js";
import { BUDGET_CHANGE_FIELDS, listBudgets, removeBudget, setBudget } from "../../wsdl/messages/budget-operations.js";
import { getForecast } from "../../wsdl/messages/forecast-operations.js";
import { awaitChanges, createManagedJob, estimate, listJobs } from "../../wsdl/messages/job-operations.js";
import { statusInJobProperties } from "../../wsdl/messages/job-properties.js";
import { listNodes, setNodeState } from "../../wsdl/messages/node-operations.js";
import type { Operation } from "../../wsdl/messages/operation.js";
import { commitPart, describeAccess, holdPart, releasePart } from "../../wsdl/messages/part-operations.js";
import { createReservation, listReservations, TERMS_FIELDS } from "../../wsdl/messages/reservation-operations.js";
import { statusInReservationProperties } from "../../wsdl/messages/reservation-properties.js";
import { listSites, registerSite, unregisterSite } from "../../wsdl/messages/site-operations.js";
import type { Access, HeldPart, PartOrder, SiteStatus } from "../../wsdl/model/agent.js";
import type { BudgetChange, BudgetStatus } from "../../wsdl/model/budget.js";
import { Refusal } from "../../wsdl/model/errors.js";
import type { SiteForecast } from "../../wsdl/model/forecast.js";
import type { JobDescription } from "../../wsdl/model/job-description.js";
import type { JobStatus, Submission } from "../../wsdl/model/job.js";
import type { Changes, Estimate, EstimateQuestion } from "../../wsdl/model/managers.js";
import type { NodeChange, NodeStatus } from "../../wsdl/model/node.js";
import type { ReservationStatus, ReservationTerms } from "../../wsdl/model/reservation.js";
import type { Content } from "../../wsdl/model/uploads.js";
import type { DelegationOptions, Grid } from "./api.js";
import { refuseUnknownKeys } from "./checks.js";
import { referenceIn, targetOf } from "./handles.js";
import { delegate, RemoteCredential, type PassedOn } from "./remote-credential.js";
import { RemoteJob } from "./remote-job.js";
import { RemoteReservation } from "./remote-reservation.js";
import type { Channel } from "./remote-resource.js";
import type { Target } from "./transport.js";
import { packed } from "./uploads.js";

export class RemoteGrid implements Grid {
  readonly #channel: Channel;
  readonly #origin: string | undefined;

  /** Without an origin, only handles can be used. */
  constructor(channel: Channel, origin: string | undefined) {
    this.#channel = channel;
    this.#origin = origin;
  }

  async submit(
    description: JobDescription,
    options: Omit<Submission, "description"> = {},
    factoryKey = description.subJobs && "Multi",
  ): Promise<RemoteJob> {
    refuseUnknownKeys("a job description", description, DESCRIPTION_KEYS);
    refuseUnknownKeys("a submission", options, ["submissionId", "terminationTime"]);
    const factory = { origin: this.origin(), contract: JOB_FACTORY, key: factoryKey };
    const { endpoint } = await this.#channel.transport.call(
      factory,
      createManagedJob,
      { ...options, description },
      this.#channel,
    );
    return new RemoteJob(this.#channel, targetOf(endpoint, JOB));
  }

  job(handleOrKey: string): RemoteJob {
    return new RemoteJob(this.#channel, this.resolve(handleOrKey, JOB));
  }

  async jobs(filter: { submissionId?: string; id?: string } = {}): Promise<JobStatus[]> {
    return (await this.call(JOB_FACTORY, listJobs, filter)).map(statusInJobProperties);
  }

  async upload(path: string): Promise<string> {
    const { id, url, content } = await packed(path);
    await this.putUpload(id, content);
    return url;
  }

  delegate(options: DelegationOptions & PassedOn = {}): Promise<RemoteCredential> {
    return delegate(this.#channel, this.origin(), options);
  }

  credential(handleOrKey: string): RemoteCredential {
    return new RemoteCredential(this.#channel, this.resolve(handleOrKey, DELEGATION));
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

  forecast(after?: string): Promise<SiteForecast> {
    return this.call(FORECAST, getForecast, after);
  }

  async sites(): Promise<SiteStatus[]> {
    return [...(await this.call(SITE_REGISTRY, listSites, undefined))];
  }

  removeSite(name: string): Promise<void> {
    return this.call(SITE_REGISTRY, unregisterSite, name);
  }

  async budgets(): Promise<BudgetStatus[]> {
    return [...(await this.call(BUDGET, listBudgets, undefined))];
  }

  async setBudget(change: BudgetChange): Promise<BudgetStatus> {
    refuseUnknownKeys("a budget", change, Object.keys(BUDGET_CHANGE_FIELDS));
    return this.call(BUDGET, setBudget, change);
  }

  removeBudget(name: string): Promise<void> {
    return this.call(BUDGET, removeBudget, name);
  }

  // From here to `close`: what sites and dispatchers ask of each other, which is not in the public type.

  registerSite(name: string, url: string): Promise<void> {
    return this.call(SITE_REGISTRY, registerSite, { name, url });
  }

  access(description: JobDescription): Promise<Access> {
    return this.call(FORECAST, describeAccess, description);
  }

  holdPart(order: PartOrder): Promise<HeldPart> {
    return this.call(FORECAST, holdPart, order);
  }

  commitPart(partId: string, onlyAsk: boolean): Promise<void> {
    return this.call(FORECAST, commitPart, { partId, onlyAsk });
  }

  async releasePart(partId: string, unlessStarted: boolean): Promise<JobStatus | undefined> {
    const properties = await this.call(FORECAST, releasePart, { partId, unlessStarted });
    return properties && statusInJobProperties(properties);
  }

  putUpload(id: string, content: Content): Promise<void> {
    return this.#channel.transport.upload(this.origin(), id, content, this.#channel);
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
