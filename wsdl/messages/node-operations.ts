import { nothing, optional, record, repeated, required, wrapping } from "../codec/record.js";
import { message, oneOf, token, wholeNumber, words } from "../codec/values.js";
import { NODE_STATES, type NodeChange, type NodeStatus } from "../model/node.js";
import type { Operation } from "./operation.js";

const nodeStatus = record<NodeStatus>(
  {
    name: required("name", token),
    note: optional("note", message),
    state: required("state", oneOf(NODE_STATES)),
    processors: required("processors", wholeNumber(0)),
    busyProcessors: required("busyProcessors", wholeNumber(0)),
    memory: required("memory", wholeNumber(0)),
    properties: required("properties", words),
  },
  { open: true },
);

export const listNodes: Operation<undefined, readonly NodeStatus[]> = {
  vocabulary: "gridslot",
  name: "listNodes",
  summary: "A site's nodes.",
  effect: "reads",
  input: nothing,
  output: wrapping(repeated("node", nodeStatus), { open: true }),
};

export const setNodeState: Operation<NodeChange, void> = {
  vocabulary: "gridslot",
  name: "setNodeState",
  summary: "For a site's administrators: marks nodes as up, drained or down.",
  effect: "changes",
  input: record<NodeChange>({
    names: repeated("name", token),
    state: required("state", oneOf(NODE_STATES)),
    note: optional("note", token),
  }),
  output: nothing,
};
