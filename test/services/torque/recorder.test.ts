import { existsSync, readFileSync } from "node:fs";
import { userInfo } from "node:os";
import { join } from "node:path";
import { expect, test, vi } from "vitest";
import { recordJobs } from "../../../services/torque/records/recorder.js";
import { scratchFolder } from "../../support/scratch.js";
import { frontWith } from "./test-front.js";

const me = userInfo().username;

/** A site whose mail command is a shell's `program`, with a file of the test's as `$0`. */
async function recorded(program: string) {
  const [front, folder] = [await frontWith({ nodes: 1 }), scratchFolder()];
  const { backend, clock, log, executor } = front.site;
  vi.spyOn(executor, "checkAccount").mockResolvedValue({ group: "staff" });
  const file = join(folder, "file");
  const stop = recordJobs(backend.parts.ledger, { mailCommand: ["/bin/sh", "-c", program, file] }, folder, clock, log);
  return { ...front, stop, file, text: () => (existsSync(file) ? readFileSync(file, "utf8") : "") };
}

test("an array sends one abort mail", async () => {
  const { qsub, call, stop, text } = await recorded('cat >>"$0"');
  await qsub({}, { held: true }, me);
  await qsub({ depend: "afterok:1" }, { array: "1-20" }, me);
  await call("deleteJob", { id: "1" }, me);
  await stop();
  expect(text().match(/^Subject: .*/gm)).toEqual(["Subject: PBS JOB 2[1].site1"]);
});

test("stuck mail holds up neither a note nor the stop", async () => {
  const { qsub, runOf, site, stop, file, text } = await recorded("exec sleep 20");
  await qsub({ errorPath: file, mailPoints: "abe" }, {}, me);
  runOf("1").end({ kind: "failed", failure: { kind: "execution", message: "no luck" } });
  await site.settle();
  await expect.poll(text).toBe("=>> PBS: job could not start: no luck\n");
  await Promise.all([stop(), site.goTo("2s")]);
  expect(site.log.lines).toContainEqual({ level: "warn", message: "the site stops with 2 mails undelivered" });
});
