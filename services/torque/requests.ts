import { z } from "zod";
import { Refusal } from "../../wsdl/model/errors.js";
import { NODE_STATES } from "../../wsdl/model/node.js";
import { LONGEST_DURATION } from "../../wsdl/model/time.js";
import { inPlainWords, JOB_NAME, MAIL_ADDRESS, MAIL_POINTS, MAX_SCRIPT_BYTES } from "../../wsdl/torque/attributes.js";
import type { InputOf, OperationName } from "../../wsdl/torque/protocol.js";

// Any account can write to the socket, so nothing that the commands check is taken on trust.

const line = z
  .string()
  .max(4096)
  .regex(/^[^\p{Cc}\p{Cs}\uFFFE\uFFFF]*$/u, "it holds a control character");
const word = z.string().regex(JOB_NAME, "it must be 1 to 256 characters, without white space");
const words = z.array(word).optional();
const absolutePath = line.startsWith("/");
const passable = z.string().refine((text) => !text.includes("\0"), "it holds a NUL character");
const LATEST = 2 * LONGEST_DURATION;
const NOT_A_TIME = `it must be from 1970 to ${new Date(LATEST).getUTCFullYear() - 1}`;
const instant = z.int().min(0, NOT_A_TIME).max(LATEST, NOT_A_TIME);
const count = z.int().min(1);
const nothing = z.undefined().optional();

const attributes = z
  .strictObject({
    name: word,
    queue: word,
    project: word,
    resources: z.record(z.string().regex(/^[a-z][\w.-]*$/), line),
    outputPath: line,
    errorPath: line,
    join: z.enum(["oe", "eo", "n"]),
    mailPoints: z.string().regex(MAIL_POINTS),
    mailUsers: z.array(z.string().regex(MAIL_ADDRESS, "it is not a mail address")).max(100),
    priority: z.int().min(-1024).max(1023),
    rerunnable: z.boolean(),
    shell: absolutePath,
    notBefore: instant,
    depend: z.string().max(256 * 1024),
  })
  .partial();

const selection = z.strictObject({ id: z.string(), range: z.string().optional() });
const holds = z.string().regex(/^(?:n|[uos]+)$/, "a hold is u, o, s or n");
const times = { start: instant.optional(), end: instant.optional(), nodeCount: count.optional() };

const INPUTS: { readonly [Name in OperationName]: z.ZodType<InputOf<Name>> } = {
  describeSite: nothing,
  submitJob: z.strictObject({
    attributes: attributes.extend({ name: word }),
    script: z.string().max(4 * Math.ceil(MAX_SCRIPT_BYTES / 3), `it is over ${MAX_SCRIPT_BYTES} bytes`),
    scriptPath: line.min(1),
    arguments: z.array(passable),
    variables: z
      .record(z.string().regex(/^[^=\0]+$/), passable)
      .refine((all) => all.PBS_O_WORKDIR?.startsWith("/"), "PBS_O_WORKDIR is missing"),
    directory: absolutePath.optional(),
    umask: z.int().min(0).max(0o777),
    array: z.string().optional(),
    held: z.boolean().optional(),
    commandLine: z.string(),
  }),
  listJobs: z.strictObject({ id: z.string(), withVariables: z.boolean(), withForecast: z.boolean() }).partial(),
  deleteJob: selection,
  holdJob: selection.extend({ holds }),
  releaseJob: selection.extend({ holds }),
  alterJob: selection.extend({ attributes, holds: holds.optional(), slotLimit: count.optional() }),
  rerunJob: selection,
  signalJob: selection.extend({ signal: z.string() }),
  traceJob: z.strictObject({ id: z.string(), days: count }),
  listNodes: nothing,
  setNodeState: z.strictObject({
    names: z.array(z.string()),
    state: z.enum(NODE_STATES).optional(),
    note: line.optional(),
  }),
  reserve: z
    .strictObject({
      ...times,
      duration: count,
      processorsPerNode: count,
      memoryPerNode: z.int().nonnegative(),
      nodeProperties: words,
      hosts: words,
      queue: word,
      project: word,
      users: words,
      allowedGroups: words,
      allowedProjects: words,
      allowedQueues: words,
      allowedQos: words,
      administrative: z.boolean(),
      name: word.regex(/^(?!R?\d+(?:\.|$))/i, "it must not look like the id of a job or a reservation"),
    })
    .partial(),
  modifyReservation: z.strictObject({ id: z.string(), ...times }),
  cancelReservation: z.strictObject({ id: z.string() }),
  listReservations: z.strictObject({ id: z.string().optional() }),
  listProtections: nothing,
  describeBackfill: z
    .strictObject({
      user: word,
      group: word,
      project: word,
      queue: word,
      qos: word,
      nodeProperties: words,
      memory: z.number(),
    })
    .partial(),
  describePriorities: nothing,
  describeFairshare: nothing,
};

const envelope = z.object({ operation: z.enum(Object.keys(INPUTS) as OperationName[]), input: z.unknown().optional() });

export function readEnvelope(text: string): { operation: OperationName; input?: unknown } {
  try {
    return envelope.parse(JSON.parse(text));
  } catch (cause) {
    throw new Refusal("invalid", "the request names no operation that this site has", { cause });
  }
}

function boundMissed(issue: z.core.$ZodRawIssue): string | undefined {
  if (issue.code !== "too_big" && issue.code !== "too_small") return undefined;
  const bound = issue.code === "too_big" ? `at most ${issue.maximum}` : `at least ${issue.minimum}`;
  if (issue.origin === "string") return `its length must be ${bound}`;
  return issue.origin === "array" ? `there must be ${bound}` : `it must be ${bound}`;
}

export function readInput<Name extends OperationName>(operation: Name, input: unknown): InputOf<Name> {
  const parsed = INPUTS[operation].safeParse(input, { error: boundMissed });
  if (parsed.success) return parsed.data;
  const [issue] = parsed.error.issues;
  const field = issue?.path.findLast((key) => typeof key === "string") ?? operation;
  throw new Refusal("invalid", `${inPlainWords(field)}: ${issue?.message ?? ""}`);
}
