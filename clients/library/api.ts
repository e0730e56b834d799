import type { SiteStatus } from "../../wsdl/model/agent.js";
import type { BudgetChange, BudgetStatus } from "../../wsdl/model/budget.js";
import type { SiteForecast } from "../../wsdl/model/forecast.js";
import type { EndpointReference, JobDescription } from "../../wsdl/model/job-description.js";
import type { JobChanges, JobStatus, Submission } from "../../wsdl/model/job.js";
import type { Estimate, EstimateQuestion } from "../../wsdl/model/managers.js";
import type { NodeChange, NodeStatus } from "../../wsdl/model/node.js";
import type { OutputStream } from "../../wsdl/model/output.js";
import type {
  Bindings,
  ReservationChanges,
  ReservationStatus,
  ReservationTerms,
} from "../../wsdl/model/reservation.js";
import type { Duration, Instant } from "../../wsdl/model/time.js";

/** Whatever is left out comes from the environment, or from Globus's default places. */
export interface ConnectOptions {
  /** A site or a dispatcher, like `https://host:8443`. `GRIDSLOT_URL` by default. */
  readonly url?: string;
  /** The path of a proxy. */
  readonly proxy?: string;
  /** The paths of a certificate and its key. */
  readonly cert?: string;
  readonly key?: string;
  readonly passphrase?: string | (() => Promise<string>);
  /** The hashed directory of trusted CAs. */
  readonly certDir?: string;
}

/** A site or a dispatcher. Every method rejects with a `Refusal`. */
export interface Grid {
  submit(description: JobDescription, options?: Omit<Submission, "description">): Promise<Job>;
  /** By its handle, or by its key at this endpoint. Nothing is sent yet. */
  job(handleOrKey: string): Job;
  /** The caller's, oldest first; everyone's for an administrator. */
  jobs(filter?: { readonly submissionId?: string; readonly id?: string }): Promise<JobStatus[]>;
  /** Sends a local file or folder, and gives a URL for the `source` of a job's `stageIn`. A folder's ends in a slash. */
  upload(path: string): Promise<string>;

  /** Gives the service a proxy of the caller's, for jobs and their transfers. No private key is sent. */
  delegate(options?: DelegationOptions): Promise<DelegatedCredential>;
  /** By its handle, or by its key at this endpoint. Nothing is sent yet. */
  credential(handleOrKey: string): DelegatedCredential;
  /** Creates a reservation and books it. If that is refused, nothing is left behind. */
  reserve(terms: ReservationTerms): Promise<Reservation>;
  /** Creates a reservation, and books nothing. */
  createReservation(terms: ReservationTerms): Promise<Reservation>;
  /** By its handle, or by its key at this endpoint. Nothing is sent yet. */
  reservation(handleOrKey: string): Reservation;
  reservations(filter?: { readonly id?: string }): Promise<ReservationStatus[]>;

  /** The earliest start at each site, best first. */
  estimate(question: EstimateQuestion): Promise<Estimate[]>;
  /** A site's nodes. */
  nodes(): Promise<NodeStatus[]>;
  /** For a site's administrators. */
  setNodeState(change: NodeChange): Promise<void>;
  /** What a site has for sale. Given the `version` of the current forecast, it waits up to 45 s for the next. */
  forecast(after?: string): Promise<SiteForecast>;

  /** A dispatcher's sites. */
  sites(): Promise<SiteStatus[]>;
  /** One that registered itself. For a dispatcher's administrators, and for that site. */
  removeSite(name: string): Promise<void>;
  /** Those at a dispatcher that bind the caller; all for an administrator. */
  budgets(): Promise<BudgetStatus[]>;
  /** These two are for a dispatcher's administrators. */
  setBudget(change: BudgetChange): Promise<BudgetStatus>;
  removeBudget(name: string): Promise<void>;

  /** Closes the connections. An idle one does not keep the process alive. */
  close(): void;
}

export interface Resource {
  readonly key: string;
  /** The service's URL, `?` and the key. */
  readonly handle: string;
  /** When it is destroyed; undefined for never. */
  setTerminationTime(time: Instant | undefined): Promise<void>;
  /** Cancels it, and makes the service forget it. */
  destroy(): Promise<void>;
}

export interface DelegationOptions {
  /** 12 hours by default, and never past the end of the caller's own credential. */
  readonly lifetime?: Duration;
  /** It can then move files, but start no job. */
  readonly limited?: boolean;
}

export interface DelegatedCredential extends Resource {
  /** For a description's `jobCredentialEndpoint` or `stagingCredentialEndpoint`. */
  readonly endpoint: EndpointReference;
  /** Replaces the proxy, also for the jobs that have it. */
  refresh(options?: DelegationOptions): Promise<void>;
}

export interface Job extends Resource {
  status(): Promise<JobStatus>;
  /** Until it is `Done` or `Failed`. It waits through a restart of the service. */
  wait(options?: { readonly signal?: AbortSignal }): Promise<JobStatus>;
  /** What it has written so far; with `follow`, all that it writes until it ends. */
  output(
    stream?: OutputStream,
    options?: { readonly follow?: boolean; readonly signal?: AbortSignal },
  ): AsyncIterable<Uint8Array>;
  /** It becomes `Failed` once its processes are gone. Its status and output stay. */
  cancel(): Promise<void>;
  /** Of a job that waits. What is left out stays; an empty `filter` or `nodeProperties` removes the job's. */
  modify(changes: JobChanges): Promise<void>;
  /** Keeps a waiting job at a site from starting, until `release`. */
  hold(): Promise<void>;
  /** Ends that hold, and the job's `holdState`. It does nothing to a job that has neither. */
  release(): Promise<void>;
}

/** Each command gives the status after it. */
export interface Reservation extends Resource {
  status(): Promise<ReservationStatus>;
  reserve(): Promise<ReservationStatus>;
  commit(): Promise<ReservationStatus>;
  /** A new start alone moves it and keeps its length. */
  modify(changes: ReservationChanges): Promise<ReservationStatus>;
  /** Ends its jobs too. */
  cancel(): Promise<ReservationStatus>;
  bind(bindings: Bindings): Promise<ReservationStatus>;
  /** Without names, all. */
  unbind(names?: readonly string[]): Promise<ReservationStatus>;
}
