import { converted, type Codec } from "../codec/codec.js";
import { optional, record, repeated, required, unlessEmpty, wrapping, type Fields } from "../codec/record.js";
import { oneOf, simple, text, token, wholeNumber } from "../codec/values.js";
import { belongsTo } from "../dialect.js";
import { definedOnly } from "../model/defined-only.js";
import { JOB_TYPES, type JobDescription, type Transfer, type TransferOptions } from "../model/job-description.js";
import { JOB_STATES } from "../model/job.js";
import { LONGEST_DURATION, MINUTE, type Duration } from "../model/time.js";
import { DELEGATION_KEY, endpointReference, JOB_KEY } from "../soap/endpoint-reference.js";
import { formatQName, invalidAt, type XmlElement } from "../xml/element.js";
import { EXTENSION_KEYS, extensions, extensionsOf, type Extensions } from "./extensions.js";
import { withNodes } from "./node-selection.js";

const STAGING_KEYS = ["stageIn", "stageOut", "cleanUp", "stageInOptions", "stageOutOptions", "cleanUpOptions"] as const;
type StagingKey = (typeof STAGING_KEYS)[number];

/** One of RFT's requests. */
interface Request<Item> extends TransferOptions {
  readonly items: readonly Item[];
}

/** A description in the shape of the schema. */
interface WireJob extends Omit<JobDescription, keyof Extensions | StagingKey | "environment"> {
  readonly fileStageIn?: Request<Transfer>;
  readonly fileStageOut?: Request<Transfer>;
  readonly fileCleanUp?: Request<string>;
  readonly environment?: readonly { name: string; value: string }[];
  readonly maxTime?: Duration;
  readonly maxWallTime?: Duration;
  readonly extensions?: Extensions;
}

/** GRAM's adapters take 0 for "no limit given". */
export const minutes = converted<number, Duration | undefined>(wholeNumber(0, LONGEST_DURATION / MINUTE), {
  read: (count) => count * MINUTE || undefined,
  write: (duration = 0) => Math.ceil(duration / MINUTE),
});

const variable = record<{ name: string; value: string }>({
  name: required(
    "name",
    simple("a variable's name, without =", (name) => (name.includes("=") ? undefined : name)),
  ),
  value: required("value", text),
});

const transfer = record<Transfer>(
  { source: required("transfer:sourceUrl", token), destination: required("transfer:destinationUrl", token) },
  { open: true },
);
const deletion = wrapping(required("transfer:file", token), { open: true });
const endpoint = endpointReference(JOB_KEY);

const requestOf = <Item>(name: string, item: Codec<Item>): Codec<Request<Item>> =>
  record<Request<Item>>(
    {
      maxAttempts: optional("transfer:maxAttempts", wholeNumber(0)),
      credentialEndpoint: optional("transfer:transferCredentialEndpoint", endpointReference(DELEGATION_KEY)),
      items: repeated(`transfer:${name}`, item),
    },
    { open: true },
  );

function optionsIn(request: Request<unknown> | undefined): TransferOptions | undefined {
  const { maxAttempts, credentialEndpoint } = request ?? {};
  return (maxAttempts ?? credentialEndpoint) === undefined
    ? undefined
    : definedOnly({ maxAttempts, credentialEndpoint });
}

/** RFT's schema has no empty request. */
function request<Item>(items: readonly Item[] = [], options?: TransferOptions): Request<Item> | undefined {
  return items.length > 0 ? { ...options, items } : undefined;
}

const FIELDS: Fields<Omit<WireJob, "subJobs">> = {
  factoryEndpoint: optional("factoryEndpoint", endpoint),
  jobCredentialEndpoint: optional("jobCredentialEndpoint", endpointReference(DELEGATION_KEY)),
  stagingCredentialEndpoint: optional("stagingCredentialEndpoint", endpointReference(DELEGATION_KEY)),
  localUserId: optional("types:localUserId", token),
  holdState: optional<string>("types:holdState", oneOf(JOB_STATES)),
  executable: optional("executable", { ...simple("the path of a program", (path) => path), blankIsAbsent: false }),
  directory: optional("directory", token),
  arguments: unlessEmpty(repeated("argument", text)),
  environment: unlessEmpty(repeated("environment", variable)),
  stdin: optional("stdin", token),
  stdout: optional("stdout", token),
  stderr: optional("stderr", token),
  count: optional("count", wholeNumber(1)),
  libraryPath: unlessEmpty(repeated("libraryPath", token)),
  hostCount: optional("hostCount", wholeNumber(1)),
  project: optional("project", token),
  queue: optional("queue", token),
  maxTime: optional("maxTime", minutes),
  maxWallTime: optional("maxWallTime", minutes),
  cpuTime: optional("maxCpuTime", minutes),
  maxMemory: optional("maxMemory", wholeNumber(0)),
  minMemory: optional("minMemory", wholeNumber(0)),
  jobType: optional("jobType", oneOf(JOB_TYPES)),
  fileStageIn: optional("fileStageIn", requestOf("transfer", transfer)),
  fileStageOut: optional("fileStageOut", requestOf("transfer", transfer)),
  fileCleanUp: optional("fileCleanUp", requestOf("deletion", deletion)),
  extensions: optional("extensions", extensions),
};

const ONLY_IN_XML = ["maxTime", "maxWallTime", "fileStageIn", "fileStageOut", "fileCleanUp", "extensions"];
export const DESCRIPTION_KEYS = [
  ...Object.keys(FIELDS).filter((key) => !ONLY_IN_XML.includes(key)),
  ...STAGING_KEYS,
  ...EXTENSION_KEYS,
  "subJobs",
];

const CONVERSION = {
  read(
    { environment, maxTime, maxWallTime, extensions: extended, ...rest }: WireJob,
    source: XmlElement,
  ): JobDescription {
    const { fileStageIn, fileStageOut, fileCleanUp, ...same } = rest;
    const { nodes, groups, ...attributes } = extended ?? {};
    const described = definedOnly({
      ...same,
      stageIn: fileStageIn?.items,
      stageInOptions: optionsIn(fileStageIn),
      stageOut: fileStageOut?.items,
      stageOutOptions: optionsIn(fileStageOut),
      cleanUp: fileCleanUp?.items,
      cleanUpOptions: optionsIn(fileCleanUp),
      environment: environment && Object.fromEntries(environment.map(({ name, value }) => [name, value])),
      wallTime: maxWallTime ?? maxTime,
      ...attributes,
    });
    return withNodes(described, { nodes, groups }, (problem) => {
      throw invalidAt(source, problem);
    });
  },
  write(description: JobDescription): WireJob {
    const { environment, wallTime } = description;
    const inWholeMinutes = (wallTime ?? 0) % MINUTE === 0 && wallTime !== 0;
    return {
      ...description,
      environment: environment && Object.entries(environment).map(([name, value]) => ({ name, value })),
      maxWallTime: wallTime,
      fileStageIn: request(description.stageIn, description.stageInOptions),
      fileStageOut: request(description.stageOut, description.stageOutOptions),
      fileCleanUp: request(description.cleanUp, description.cleanUpOptions),
      extensions: extensionsOf(inWholeMinutes ? { ...description, wallTime: undefined } : description),
    };
  },
};

export const job: Codec<JobDescription> = converted(record(FIELDS), CONVERSION);

export const multiJob: Codec<JobDescription> = converted(
  record<WireJob>({ ...FIELDS, subJobs: unlessEmpty(repeated("job", job)) }),
  {
    ...CONVERSION,
    read(wire, source) {
      if (!wire.subJobs) throw invalidAt(source, "<multiJob> holds no <job>");
      return CONVERSION.read(wire, source);
    },
  },
);

/** The root of a job file, in the namespace of GT 4.0, of GT 4.2, or in none. */
export function readGt4Job(root: XmlElement): JobDescription {
  if (root.namespace === "" || belongsTo("description", root.namespace)) {
    if (root.name === "job") return job.read(root);
    if (root.name === "multiJob") return multiJob.read(root);
  }
  throw invalidAt(
    root,
    `a job description is a <job>, a <multiJob> or JSDL's <JobDefinition> in its namespace, not ${formatQName(root)}`,
  );
}
