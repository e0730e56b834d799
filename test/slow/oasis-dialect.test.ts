import { describe, expect, test } from "vitest";
import { DAY } from "../../wsdl/model/time.js";
import { gridForFile, shell, stateOf } from "../support/grid.js";
import * as soap from "../support/raw-soap.js";

const { createJob, descendants, envelope, JOB, JOB_FACTORY, jobKey, NAMESPACES, NAMESPACES_42, post } = soap;

const grid = gridForFile("--sites 1 --nodes 2 --cpus 1", async (it) => {
  await it.stop("up");
  for (const name of ["site1", "dispatcher"])
    it.configure(name, ["lifetimes"], { keepAfterEnd: "1s", maxLifetime: "2d" });
  await it.up();
});

const TRUE = "<d:executable>/bin/true</d:executable>";
const property = (name: string) => `<rp:GetResourceProperty>${name}</rp:GetResourceProperty>`;
const until = (time: number) =>
  `<gram:InitialTerminationTime>${new Date(time).toISOString()}</gram:InitialTerminationTime>`;
const terminate = (destroy: boolean, credentials = false) =>
  `<term:terminate><term:destroyAfterCleanup>${destroy}</term:destroyAfterCleanup><term:continueNotifying>false</term:continueNotifying><term:destroyDelegatedCredentials>${credentials}</term:destroyDelegatedCredentials></term:terminate>`;

describe.each(["site1", "dispatcher"])("GT 4.2 at the %s", (to) => {
  const ask = (service: string, body: string, headers = "") =>
    post(grid, service, envelope(body, headers, "4.2"), { to });
  const stateAt = async (key: string) => {
    const reply = await ask(JOB, property("t:state"), jobKey(key));
    return reply.fault?.type ?? reply.value("state");
  };

  test("terminate ends a job in a state of its own, which GT 4.0 sees as Failed, and then removes it", async () => {
    const client = await grid.at(to);
    const credential = await client.delegate();
    const job = await client.submit(shell("sleep 100", { jobCredentialEndpoint: credential.endpoint }));
    await expect.poll(() => stateOf(job)).toBe("Active");
    await ask(JOB, terminate(false), jobKey(job.key));
    await expect.poll(() => stateAt(job.key)).toBe("UserTerminateDone");
    expect(await stateOf(job)).toBe("Failed");
    await credential.refresh();

    expect((await ask(JOB, terminate(true, true), jobKey(job.key))).value("terminationCompleted")).toBe("true");
    expect(await stateAt(job.key)).toBe("res:ResourceUnknownFault");
    await expect(credential.refresh()).rejects.toMatchObject({ kind: "unknown" });
  });

  test("a job is forgotten a while after its end, unless it has a termination time or came from GT 4.0", async () => {
    const create = async (before = "") => (await ask(JOB_FACTORY, createJob(TRUE, before))).value("ResourceID")!;
    const [older, timed] = [await (await grid.at(to)).submit(shell("true")), await create(until(Date.now() + DAY))];
    await expect.poll(async () => [await stateAt(older.key), await stateAt(timed)]).toEqual(["Done", "Done"]);
    const plain = await create();
    await expect.poll(() => stateAt(plain)).toBe("res:ResourceUnknownFault");
    expect([await stateAt(older.key), await stateAt(timed)]).toEqual(["Done", "Done"]);
    expect((await ask(JOB_FACTORY, property("gram:jobTTLAfterProcessing"))).value("jobTTLAfterProcessing")).toBe("1");
  });

  test("a lifetime in the past or beyond the longest is refused, by a fault with a cause", async () => {
    for (const time of [Date.now() - DAY, Date.now() + 3 * DAY]) {
      const { fault, detail } = await ask(JOB_FACTORY, createJob(TRUE, until(time)));
      expect(fault?.type).toBe("rl:UnableToSetTerminationTimeFault");
      expect(descendants(detail!)).toContainEqual(
        expect.objectContaining({ namespace: NAMESPACES_42.bf, name: "FaultCause" }),
      );
    }
    expect(await (await grid.at(to)).jobs()).toEqual([]);
  });

  test("a reservation is made, read and destroyed with no name of GT 4.0's in any reply", async () => {
    const terms = "<r:NodeNum>1</r:NodeNum><r:DurationSeconds>60</r:DurationSeconds>";
    const replies = [await ask(soap.RESERVATION_FACTORY, `<r:createPBSReservation>${terms}</r:createPBSReservation>`)];
    const header = `<r:ReservationKey>${replies[0]!.value("ReservationKey")}</r:ReservationKey>`;
    const whole = "<rp:QueryResourceProperties><rp:QueryExpression>/</rp:QueryExpression></rp:QueryResourceProperties>";
    for (const body of ["<r:reserve/>", whole, "<rl:Destroy/>", whole])
      replies.push(await ask(soap.RESERVATION, body, header));
    expect([replies[2]!.value("ResultStatus"), replies[4]!.fault?.type]).toEqual(["0", "res:ResourceUnknownFault"]);
    for (const { body } of replies)
      for (const older of [NAMESPACES.wsa, NAMESPACES.rp, NAMESPACES.rl, NAMESPACES.bf, NAMESPACES.n])
        expect(body).not.toContain(older);
  });
});
