import type { Request, Response } from "express";
import type { Identity } from "../../security/chain.js";
import { Refusal } from "../../wsdl/model/errors.js";
import { ON_BEHALF_OF_HEADER } from "../../wsdl/model/uploads.js";
import type { Limits } from "../runtime/limits.js";
import type { Gate } from "./gate.js";
import type { Upload } from "./service.js";

export async function takeUpload(
  upload: Upload,
  { gate, limits }: { gate: Gate; limits: Limits },
  { request, response, identity }: { request: Request; response: Response; identity: Identity },
): Promise<void> {
  const caller = gate.admit(identity, subjectIn(request.get(ON_BEHALF_OF_HEADER)));
  if (caller.limited) throw new Refusal("forbidden", "a limited proxy may only read; an upload needs a full one");
  const length = request.get("content-length");
  // Only while bytes are due: syncing a large file may take longer.
  request.setTimeout(limits.maxStall).once("end", () => response.headersSent || request.setTimeout(0));
  // A refusal half way must leave the connection open for its reply.
  const bytes = request.iterator({ destroyOnReturn: false }) as AsyncIterable<Uint8Array>;
  const content = { bytes, size: length === undefined ? undefined : Number(length) };
  await upload.receive(caller, request.params, content);
  response.status(204).end();
}

function subjectIn(header: string | undefined): string | undefined {
  try {
    return header && decodeURIComponent(header);
  } catch (cause) {
    throw new Refusal("invalid", `the header ${ON_BEHALF_OF_HEADER} is not percent-encoded`, { cause });
  }
}
