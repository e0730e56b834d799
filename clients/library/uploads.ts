import { spawn } from "node:child_process";
import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { constants, createReadStream } from "node:fs";
import { access, stat } from "node:fs/promises";
import { text } from "node:stream/consumers";
import { causeOf, Refusal } from "../../wsdl/model/errors.js";
import { formatUploadUrl, type Content } from "../../wsdl/model/uploads.js";

/** A local file or folder as it is sent, and the URL by which a job then names it. */
export async function packed(path: string): Promise<{ id: string; url: string; content: Content }> {
  const found = await access(path, constants.R_OK)
    .then(() => stat(path))
    .catch((cause: unknown) => {
      throw unreadable(path, cause);
    });
  const [id, isFolder] = [randomUUID(), found.isDirectory()];
  if (!isFolder && !found.isFile())
    throw new Refusal("invalid", `cannot upload ${path}: it is neither a file nor a folder`);
  const url = formatUploadUrl({ id, isFolder, mode: ((found.mode & 0o777) | 0o600).toString(8) });
  return { id, url, content: isFolder ? { bytes: archiveOf(path) } : { bytes: bytesOf(path), size: found.size } };
}

async function* bytesOf(path: string): AsyncIterable<Uint8Array> {
  try {
    yield* createReadStream(path) as AsyncIterable<Uint8Array>;
  } catch (cause) {
    throw unreadable(path, cause);
  }
}

/** It throws after the last byte if tar has left anything out, and so the service keeps nothing. */
async function* archiveOf(folder: string): AsyncIterable<Uint8Array> {
  // macOS's tar would add a file of attributes for each.
  const env = { PATH: process.env.PATH, COPYFILE_DISABLE: "1" };
  const tar = spawn("tar", ["-cf", "-", "."], { cwd: folder, env, stdio: ["ignore", "pipe", "pipe"] });
  const complaint = Promise.all([text(tar.stderr), once(tar, "close")]).then(
    ([words]) => (tar.exitCode === 0 ? undefined : words.split("\n", 1)[0] || "tar failed"),
    (error: unknown) => `tar cannot be run (${causeOf(error)})`,
  );
  try {
    yield* tar.stdout as AsyncIterable<Uint8Array>;
    const problem = await complaint;
    if (problem) throw unreadable(folder, problem);
  } finally {
    tar.kill();
  }
}

function unreadable(path: string, cause: unknown): Refusal {
  return new Refusal("invalid", `cannot upload ${path}: ${causeOf(cause)}`, { cause });
}
