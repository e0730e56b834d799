import { nothing, required, wrapping } from "../codec/record.js";
import { token } from "../codec/values.js";
import type { Operation } from "./operation.js";

export const getVersion: Operation<undefined, string> = {
  vocabulary: "version",
  name: "getVersion",
  summary: "The name and version of this software.",
  effect: "reads",
  input: nothing,
  output: wrapping(required("getVersionReturn", token)),
};
