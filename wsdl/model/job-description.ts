import type { Duration } from "./time.js";

export const JOB_TYPES = ["single", "multiple", "mpi", "condor"] as const;

/** What to run and what it needs. Paths, arguments and values may hold `${GLOBUS_…}` variables. */
export interface JobDescription {
  /** Every job needs one, but an estimate does not. */
  readonly executable?: string;
  readonly directory?: string;
  readonly arguments?: readonly string[];
  readonly environment?: Readonly<Record<string, string>>;
  readonly stdin?: string;
  readonly stdout?: string;
  readonly stderr?: string;
  readonly libraryPath?: readonly string[];
  /** Processors; 1 by default. Each runs one process, unless `jobType` is `single`. */
  readonly count?: number;
  /** Spreads the processors evenly over exactly this many nodes. */
  readonly hostCount?: number;
  /** Fewer processes than processors, spaced evenly over them. */
  readonly processCount?: number;
  readonly jobType?: (typeof JOB_TYPES)[number];
  readonly project?: string;
  readonly queue?: string;
  /** A level of service that the site has opened to the user. */
  readonly qos?: string;
  readonly wallTime?: Duration;
  /** For each process, in whole minutes. */
  readonly cpuTime?: Duration;
  /** Megabytes for each processor. The larger of the two is booked. */
  readonly minMemory?: number;
  readonly maxMemory?: number;
  /** One of the accounts that the grid-mapfile gives the user. */
  readonly localUserId?: string;
  readonly reservationId?: string;
  /** May start before its reservation opens, if processors are idle. */
  readonly earlyStart?: boolean;
  readonly nodeProperties?: readonly string[];
  /** How many units of each named pool, such as licences. */
  readonly pools?: Readonly<Record<string, number>>;
  /** An LDAP filter over the attributes of nodes, like `(&(arch=x86_64)(memory>=4096))`. */
  readonly filter?: string;
  /** Credits, to a thousandth. At the dispatcher it is the job's priority, and the most that its window may cost. */
  readonly payment?: number;
  /** The dispatcher may split it over sites. */
  readonly coallocate?: boolean;
  /** `StageIn`, `Pending`, `StageOut` or `CleanUp`: it stops before that until it is released. */
  readonly holdState?: string;
  /** Copied in this order, before it waits for processors. */
  readonly stageIn?: readonly Transfer[];
  /** Copied in this order, after it has run to its own exit. */
  readonly stageOut?: readonly Transfer[];
  /** URLs that are deleted at its end, whatever that is. */
  readonly cleanUp?: readonly string[];
  /** A folder at the site, which `make` builds before the job starts. A relative executable is looked for in the build. */
  readonly build?: string;

  /** @internal The nodes in detail, in place of `hostCount`. `count` is their processors in all. */
  readonly tasks?: readonly TaskShape[];
  /** Of a job in a multi-job: the site that it is for. */
  readonly factoryEndpoint?: EndpointReference;
  /** The delegated credential that the job finds in `X509_USER_PROXY`. */
  readonly jobCredentialEndpoint?: EndpointReference;
  /** @internal */ readonly stagingCredentialEndpoint?: EndpointReference;
  /** @internal */ readonly stageInOptions?: TransferOptions;
  /** @internal */ readonly stageOutOptions?: TransferOptions;
  /** @internal */ readonly cleanUpOptions?: TransferOptions;
  /** @internal */ readonly otherExtensions?: readonly ForeignExtension[];
  /** They make it a multi-job, whose other fields are their defaults. */
  readonly subJobs?: readonly JobDescription[];
}

/** So many tasks, each with these resources on one node. */
export interface TaskShape {
  readonly count: number;
  readonly processors: number;
  /** Megabytes. By default, the job's memory for each processor. */
  readonly memory?: number;
  readonly gpus?: number;
  /** A node's name counts as one of its properties. */
  readonly properties?: readonly string[];
  /** Several may share a node. */
  readonly packed?: boolean;
}

export interface EndpointReference {
  readonly address: string;
  readonly key?: string;
  /** @internal Of a credential in a multi-job: it was delegated to the job's own site, and only that has it. */
  readonly isAtSite?: true;
}

export interface TransferOptions {
  /** For each file. */
  readonly maxAttempts?: number;
  /** RFT's `transferCredentialEndpoint`. */
  readonly credentialEndpoint?: EndpointReference;
}

/** Two URLs. One that ends in a slash is a folder. */
export interface Transfer {
  readonly source: string;
  readonly destination: string;
}

/** An extension that is meant for some other program. It is kept and shown with the job. */
export interface ForeignExtension {
  readonly name: string;
  readonly xml: string;
}
