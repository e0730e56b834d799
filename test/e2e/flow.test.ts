import { readFileSync, writeFileSync } from "node:fs";
import { userInfo } from "node:os";
import { join } from "node:path";
import { buffer, text } from "node:stream/consumers";
import { describe, expect, test } from "vitest";
import { HOUR, MINUTE, SECOND } from "../../wsdl/model/time.js";
import { isAlive } from "../services/execution/harness.js";
import { gridForFile, outputOf, shell, stateOf } from "../support/grid.js";
import { scratchFolder } from "../support/scratch.js";

const grid = gridForFile("--sites 1 --nodes 2 --cpus 2", async () => {
  await grid.stop("up");
  grid.configure("site1", ["jobs", "killGrace"], "500ms");
  await grid.up();
});

describe.each(["site1", "dispatcher"])("at the %s", (endpoint) => {
  const client = (user?: "user2" | "admin") => grid.at(endpoint, user);

  test("a job waits for its reservation, and runs on its nodes with its bindings once it opens", async () => {
    const user = await client();
    const reservation = await user.reserve({ start: Date.now() + HOUR, duration: MINUTE, nodeCount: 1 });
    const { id: reservationId, nodes } = await reservation.status();
    const script = 'echo "$GRIDSLOT_NODE $GRIDSLOT_BIND_PORT $(date +%s%3N)"; echo oops >&2; exit 3';
    const job = await user.submit(shell(script, { reservationId, count: 2 }));
    await expect.poll(async () => (await job.status()).waitReason).toMatch(`reservation ${reservationId} opens at`);
    await reservation.bind({ PORT: "5000" });
    const { start } = await reservation.modify({ start: Date.now() + SECOND });

    expect(await job.wait()).toMatchObject({ state: "Done", exitCode: 3, nodes, reservationId, site: "site1" });
    const lines = (await outputOf(job))
      .trim()
      .split("\n")
      .map((line) => line.split(" "));
    expect(lines.map(([node, port]) => [node, port])).toEqual([
      [nodes[0], "5000"],
      [nodes[0], "5000"],
    ]);
    for (const [, , startedAt] of lines) expect(Number(startedAt)).toBeGreaterThanOrEqual(start!);
    expect([await outputOf(job, "stderr"), await stateOf(reservation)]).toEqual(["oops\noops\n", "Active"]);
  });

  test("fifty concurrent reservations for the last free node yield exactly one", async () => {
    const users = [await client(), await client("user2")];
    const terms = { start: Date.now() + HOUR, duration: HOUR, nodeCount: 1 };
    await users[0]!.reserve(terms);
    const rivals = await Promise.all(
      Array.from({ length: 50 }, (_, index) => users[index % 2]!.createReservation(terms)),
    );
    const outcomes = await Promise.all(
      rivals.map((rival) =>
        rival.reserve().then(
          ({ state }) => state,
          (error) => error,
        ),
      ),
    );

    expect(outcomes.filter((outcome) => outcome === "Reserved")).toHaveLength(1);
    const refusal = expect.objectContaining({ kind: "busy", earliestStart: terms.start + HOUR });
    expect(outcomes.filter((outcome) => outcome !== "Reserved")).toEqual(Array(49).fill(refusal));
    const booked = (await (await grid.at("site1", "admin")).reservations()).filter(({ id }) => id);
    expect(booked.flatMap(({ nodes }) => nodes).sort()).toEqual(["node1", "node2"]);
  });

  test("each of two clients at once learns the outcome of its own command", async () => {
    const { handle } = await (await client()).reserve({ start: Date.now() + HOUR, duration: HOUR, nodeCount: 1 });
    const [mine, theirs] = [(await client()).reservation(handle), (await client("admin")).reservation(handle)];
    for (let round = 0; round < 5; round++) {
      const outcomes = await Promise.allSettled([mine.modify({ nodeCount: 99 }), theirs.bind({ A: "1" })]);
      expect(outcomes.map(({ status }) => status)).toEqual(["rejected", "fulfilled"]);
    }
  });

  test("a hold lapses unless it is committed", async () => {
    const user = await client();
    const terms = { start: Date.now() + HOUR, duration: HOUR, nodeCount: 2 };
    const forgotten = await user.reserve({ ...terms, commitTimeout: 200 });
    await expect.poll(() => stateOf(forgotten)).toBe("Expired");
    await expect(forgotten.commit()).rejects.toThrow("was not committed in time");
    const kept = await user.reserve({ ...terms, commitTimeout: HOUR });
    expect([await stateOf(kept), (await kept.commit()).state, (await kept.cancel()).state]).toEqual([
      "Held",
      "Reserved",
      "Cancelled",
    ]);
  });

  test("a reservation for one job takes no other, and is released when that job ends", async () => {
    const user = await client();
    const reservation = await user.reserve({ duration: HOUR, nodeCount: 2, submissionId: "uuid:chosen" });
    const job = shell("true", { reservationId: (await reservation.status()).id });
    await expect(user.submit(job)).rejects.toThrow("is for the job with the JobID uuid:chosen");
    expect(await (await user.submit(job, { submissionId: "uuid:chosen" })).wait()).toMatchObject({ state: "Done" });
    await expect.poll(() => stateOf(reservation)).toBe("Ended");
  });

  test("what could never work is refused at once, and leaves nothing", async () => {
    const [user, other] = [await client(), await client("user2")];
    const start = Date.now() + HOUR;
    const { id: reservationId } = await (await user.reserve({ start, duration: MINUTE, nodeCount: 1 })).status();
    const attempts = [
      [() => user.submit(shell("true", { reservationId, count: 3 })), "impossible", "has 2 processors, not 3"],
      [
        () => user.submit(shell("true", { reservationId, wallTime: HOUR })),
        "impossible",
        "less than the job's wall time",
      ],
      [() => other.submit(shell("true", { reservationId })), "forbidden", "belongs to another user"],
      [() => user.submit(shell("true", { reservationId: "R999" })), "unknown", 'no reservation "R999"'],
      [() => user.submit(shell("true", { localUserId: "daemon" })), "forbidden", "daemon"],
      [
        () => user.submit({ executable: "true", reservationID: "R1" } as never),
        "invalid",
        "did you mean reservationId?",
      ],
      [() => user.submit({ executable: "true", arguments: [1] } as never), "invalid", "must be a string, not a number"],
      [() => user.submit(shell("true", { wallTime: 1e15 })), "invalid", "<maxWallTime> must be"],
      [() => user.reserve({ end: Date.parse("9999-12-31"), nodeCount: 1 }), "invalid", "within 100 years"],
      [() => user.reserve({ duration: 8760 * HOUR, nodeCount: 1 }), "forbidden", "may last at most 7d"],
      [() => user.submit({}), "invalid", "lacks <executable>"],
      [() => user.submit(shell("true"), { terminationTime: 1 }), "invalid", "is in the past"],
      [() => user.reserve({ start, duration: HOUR, nodeCount: 3 }), "impossible", "site1 has 2 nodes, not 3"],
      [() => user.reserve({ start, end: start - 1, nodeCount: 1 }), "invalid", "is not after the start"],
      [() => user.reserve({ start: start - 2 * HOUR, end: start, nodeCount: 1 }), "invalid", "is in the past"],
      [() => user.reserve({ start, duration: HOUR, nodeCount: 2 }), "busy", "the earliest start is"],
    ] as const;
    for (const [attempt, kind, cause] of attempts) {
      await expect(attempt()).rejects.toMatchObject({ kind, message: expect.stringContaining(cause) });
    }
    for (const admin of [await client("admin"), await grid.at("site1", "admin")]) {
      expect([await admin.jobs(), (await admin.reservations()).map(({ id }) => id)]).toEqual([[], [reservationId]]);
    }
  });

  test("a job gets its directory, files, variables, and its arguments as they were typed", async () => {
    const directory = scratchFolder();
    writeFileSync(join(directory, "in"), "from stdin\n");
    const typed = ["", " a  b ", "$(touch x); `id`", "<![CDATA[&amp;]]>", "é\r\n😀", "${HOME}"];
    const script = 'cat; pwd; echo "$WHO"; printf "[%s]" "$@"';
    const files = { directory, stdin: "in", stdout: "out.${GLOBUS_USER_NAME}" };
    const job = await (
      await client()
    ).submit({
      ...{ executable: "sh", arguments: ["-c", script, "sh", ...typed], ...files },
      environment: { WHO: "${GLOBUS_USER_NAME}" },
    });
    await job.wait();
    const { username } = userInfo();
    const expected = `from stdin\n${directory}\n${username}\n${typed.map((word) => `[${word}]`).join("")}`;
    expect([readFileSync(join(directory, `out.${username}`), "utf8"), await outputOf(job)]).toEqual([
      expected,
      expected,
    ]);
  });

  test("output is followed while the job runs, and megabytes of any bytes come whole", async () => {
    const directory = scratchFolder();
    const script =
      "head -c 2500000 /dev/urandom >all; head -c 10 all; until [ -e go ]; do sleep 0.02; done; tail -c +11 all";
    const job = await (await client()).submit(shell(script, { directory }));
    const chunks = [];
    for await (const chunk of job.output("stdout", { follow: true })) {
      chunks.push(chunk);
      writeFileSync(join(directory, "go"), "");
    }
    const written = readFileSync(join(directory, "all"));
    expect([Buffer.concat(chunks).equals(written), (await buffer(job.output())).equals(written)]).toEqual([true, true]);
  });

  test.each(["cancel", "destroy"] as const)(
    "%s ends the whole process tree, though it ignores SIGTERM",
    async (how) => {
      const job = await (await client()).submit(shell("trap '' TERM; setsid sleep 100 & echo $$ $!; sleep 100"));
      await expect.poll(() => outputOf(job)).toMatch(/\n/);
      const pids = (await outputOf(job)).split(" ").map(Number);
      expect(pids.filter(isAlive)).toHaveLength(2);
      await job[how]();
      if (how === "cancel") expect(await job.wait()).toMatchObject({ state: "Failed", failure: { kind: "cancelled" } });
      else await expect(job.status()).rejects.toMatchObject({ kind: "unknown" });
      await expect.poll(() => pids.filter(isAlive)).toEqual([]);
    },
  );

  test.each([
    [{ executable: "sleep", arguments: ["100"], wallTime: 200 }, { kind: "wallTime" }],
    [{ executable: "/no/such" }, { kind: "invalidPath", attribute: "executable", path: "/no/such" }],
  ])("%j fails, and says why", async (description, failure) => {
    expect(await (await (await client()).submit(description)).wait()).toMatchObject({ state: "Failed", failure });
  });

  test("a JobID that is sent five times at once runs once", async () => {
    const [user, directory] = [await client(), scratchFolder()];
    const submit = () => user.submit(shell("echo ran >>runs", { directory }), { submissionId: "uuid:once" });
    const jobs = await Promise.all(Array.from({ length: 5 }, submit));
    await jobs[0]!.wait();
    expect(new Set([...jobs, await submit()].map(({ handle }) => handle)).size).toBe(1);
    expect([readFileSync(join(directory, "runs"), "utf8"), (await user.jobs()).length]).toEqual(["ran\n", 1]);
  });

  test("at its termination time a resource is destroyed, and what it held is free", async () => {
    const user = await client();
    const reservation = await user.reserve({ duration: HOUR, nodeCount: 2 });
    const job = await user.submit(shell("echo $$; exec sleep 100"), { terminationTime: Date.now() + HOUR });
    await reservation.setTerminationTime(Date.now() + SECOND);
    await expect.poll(() => outputOf(job)).toMatch(/\n/);
    const pid = Number(await outputOf(job));
    await expect(reservation.status()).rejects.toMatchObject({ kind: "unknown" });
    expect(isAlive(pid)).toBe(true);
    await job.setTerminationTime(Date.now() + SECOND);
    await expect.poll(() => isAlive(pid)).toBe(false);
    expect(await user.jobs()).toEqual([]);
  });

  test("a resource answers its owner and administrators, and nobody else", async () => {
    const [owner, other, admin] = [await client(), await client("user2"), await client("admin")];
    const { handle: reservation } = await owner.reserve({ start: Date.now() + 2 * HOUR, duration: HOUR, nodeCount: 1 });
    const { handle: job } = await owner.submit(shell("sleep 100"));
    const [theirJob, theirs] = [other.job(job), other.reservation(reservation)];
    const attempts = [
      ...[
        theirJob.status(),
        theirJob.cancel(),
        theirJob.destroy(),
        theirJob.setTerminationTime(undefined),
        text(theirJob.output()),
      ],
      ...[theirs.status(), theirs.cancel(), theirs.modify({ nodeCount: 2 }), theirs.bind({ a: "b" }), theirs.destroy()],
    ];
    const kinds = await Promise.all(attempts.map((attempt) => attempt.catch(({ kind }) => kind)));
    expect([kinds, await other.jobs(), await other.reservations()]).toEqual([attempts.map(() => "forbidden"), [], []]);
    expect(await admin.reservation(reservation).cancel()).toMatchObject({
      state: "Cancelled",
      owner: "/O=gridslot/CN=user1",
    });
    await admin.job(job).cancel();
    expect(await owner.job(job).wait()).toMatchObject({ state: "Failed" });
  });
});
