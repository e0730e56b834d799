import { always, attributes } from "../codec/attributes.js";
import { nothing, optional, record, repeated, required, wrapping } from "../codec/record.js";
import { amount, boolean, dateTime, seconds, token, wholeNumber, wordsOrNone } from "../codec/values.js";
import { job } from "../job-description/gt4-xml.js";
import type { Access, HeldPart, NodeShare, PartOrder } from "../model/agent.js";
import type { JobDescription } from "../model/job-description.js";
import { jobProperties, type JobProperties } from "./job-properties.js";
import type { Operation } from "./operation.js";

export const describeAccess: Operation<JobDescription, Access> = {
  vocabulary: "grid",
  name: "describeAccess",
  summary: "For a dispatcher that acts for a user: what the user's job may have here, whenever there is room.",
  effect: "reads",
  input: wrapping(required("description:job", job)),
  output: record<Access>(
    {
      wallTime: required("wallTimeSeconds", seconds),
      duration: required("durationSeconds", seconds),
      memory: required("memory", amount),
      hosts: optional("hosts", wordsOrNone),
      admittedTo: repeated("admittedTo", token),
      mostProcessors: required("mostProcessors", wholeNumber(0)),
      longestWallTime: optional("longestWallTimeSeconds", seconds),
      nodeSizes: optional("nodeSizes", wrapping(repeated("processes", wholeNumber(1)))),
    },
    { open: true },
  ),
};

const booking = record<NonNullable<PartOrder["booking"]>>({
  shares: repeated("share", attributes<NodeShare>({ node: always(token), processors: always(wholeNumber(1)) })),
  duration: required("durationSeconds", seconds),
  maxCost: required("maxCost", amount),
  commitTimeout: required("commitTimeoutSeconds", seconds),
  replaces: optional("replaces", token),
});

const ranks = attributes<NonNullable<PartOrder["ranks"]>>({
  first: always(wholeNumber(0)),
  total: always(wholeNumber(1)),
});

export const holdPart: Operation<PartOrder, HeldPart> = {
  vocabulary: "grid",
  name: "holdPart",
  summary: "For a dispatcher that acts for a user: books what is ordered and queues the job, until commitPart.",
  effect: "changes",
  input: record<PartOrder>({
    partId: required("partId", token),
    description: required("description:job", job),
    start: required("startTime", dateTime),
    hosts: optional("hosts", wordsOrNone),
    booking: optional("booking", booking),
    ranks: optional("ranks", ranks),
    jobId: optional("jobId", token),
  }),
  output: record<HeldPart>(
    {
      jobKey: required("jobKey", token),
      reservationKey: optional("reservationKey", token),
      cost: required("cost", amount),
    },
    { open: true },
  ),
};

export const commitPart: Operation<{ readonly partId: string; readonly onlyAsk?: boolean }, void> = {
  vocabulary: "grid",
  name: "commitPart",
  summary: "For a dispatcher that acts for a user: lets a held part start. It succeeds if the part ever was committed.",
  effect: "changes",
  input: record({ partId: required("partId", token), onlyAsk: optional("onlyAsk", boolean) }),
  output: nothing,
};

export const releasePart: Operation<
  { readonly partId: string; readonly unlessStarted?: boolean },
  JobProperties | undefined
> = {
  vocabulary: "grid",
  name: "releasePart",
  summary: "For a dispatcher that acts for a user: cancels a part and frees its booking. Gives its job, if it has one.",
  effect: "changes",
  input: record({ partId: required("partId", token), unlessStarted: optional("unlessStarted", boolean) }),
  output: wrapping(optional("gridslot:jobProperties", jobProperties), { open: true }),
};
