import { randomUUID } from "node:crypto";
import { subjectOf } from "../../../security/credentials.js";
import { sameSubject } from "../../../security/names.js";
import { qualify } from "../../../wsdl/dialect.js";
import { release, terminate } from "../../../wsdl/messages/job-operations.js";
import { STATE_TOPIC } from "../../../wsdl/messages/job-state.js";
import { getResourceProperty, RESOURCE_UNKNOWN } from "../../../wsdl/messages/resource-operations.js";
import { foreignReference } from "../../../wsdl/soap/endpoint-reference.js";
import { childElements, textOf } from "../../../wsdl/xml/element.js";
import { expectFault, expectSame, type Check } from "../check.js";
import { expectDone, expectGone, follow, HELD, QUICK, remove, shell, submit } from "../jobs.js";
import { handleOf } from "../reading.js";
import { delegate } from "./delegation.js";

const AWKWARD = `a  b <&> 'c' "d"`;
const LONG = shell("sleep 500");

export const JOB_CHECKS: readonly Check[] = [
  {
    id: "job.run",
    claim: "a job is its sender's, and ends Done with its exit code",
    async run(trial) {
      const { job } = await submit(trial, shell("exit 3"));
      const owner = textOf(await trial.property(job, { vocabulary: "types", name: "userSubject" })).trim();
      const sender = subjectOf(trial.setting.credential);
      if (!sameSubject(owner, sender)) expectSame("userSubject", owner, sender);
      await expectDone(trial, job, 3);
    },
  },
  {
    id: "job.arguments",
    claim: "arguments and environment arrive unchanged",
    async run(trial) {
      const script = `test "$1" = "$PROBE" && test "$(printf %s "$1" | wc -c)" -eq ${AWKWARD.length}`;
      const given = { arguments: ["-c", script, "sh", AWKWARD], environment: { PROBE: AWKWARD } };
      await expectDone(trial, (await submit(trial, { ...QUICK, ...given })).job);
    },
  },
  {
    id: "job.repeat",
    claim: "the same JobID gives the same job",
    async run(trial) {
      const submissionId = `uuid:${randomUUID()}`;
      const send = async (): Promise<string> => handleOf((await submit(trial, QUICK, { submissionId })).job);
      const first = await send();
      expectSame("the second job", await send(), first);
    },
  },
  {
    id: "job.failure",
    claim: "a missing executable ends Failed, with a fault",
    async run(trial) {
      const { job } = await submit(trial, { ...QUICK, executable: `/no/such/${randomUUID()}` });
      expectSame("the final state", (await follow(trial, job)).state, "Failed");
      const fault = await trial.property(job, { vocabulary: "faults", name: "fault" });
      expectSame("the number of elements in <fault>", childElements(fault).length, 1);
    },
  },
  {
    id: "job.hold",
    claim: "holdState stops a job until release",
    async run(trial) {
      const { job } = await submit(trial, HELD);
      expectSame("holding", (await follow(trial, job, ({ held }) => held)).held, true);
      await trial.call(job, release, undefined);
      await expectDone(trial, job);
    },
  },
  {
    id: "job.remove",
    claim: "a running job can be removed",
    async run(trial) {
      const { job } = await submit(trial, LONG);
      expectSame("the state", (await follow(trial, job, ({ state }) => state === "Active")).state, "Active");
      await remove(trial, job);
      await expectGone(trial, job);
    },
  },
  {
    id: "job.terminate",
    claim: "a terminated job ends UserTerminateDone",
    only: "4.2",
    async run(trial) {
      const { job } = await submit(trial, LONG);
      const wishes = { destroyAfterCleanup: false, continueNotifying: true, destroyDelegatedCredentials: false };
      await trial.call(job, terminate, wishes);
      expectSame("the final state", (await follow(trial, job)).state, "UserTerminateDone");
    },
  },
  {
    id: "job.unknown",
    claim: "an unknown key gets ResourceUnknownFault",
    run: (trial) => expectFault(trial.property(trial.unknownJob(), STATE_TOPIC), RESOURCE_UNKNOWN, trial.dialect),
  },
  {
    id: "job.multi",
    claim: "a multiJob runs its jobs, and lists them",
    async run(trial) {
      const { endpoint } = await delegate(trial);
      const { address } = trial.factory();
      const own = { factoryEndpoint: { address, key: trial.setting.type }, jobCredentialEndpoint: endpoint };
      const subJobs = [QUICK, QUICK].map((it) => ({ ...it, ...own }));
      const { job } = await submit(trial, { ...own, factoryEndpoint: { address, key: "Multi" }, subJobs });
      expectSame("the final state", (await follow(trial, job)).state, "Done");
      const name = qualify({ vocabulary: "multi", name: "subJobEndpoint" }, trial.dialect);
      const listed = await trial.call(job, getResourceProperty, name);
      expectSame("the number of sub-jobs", listed.length, subJobs.length);
      for (const subJob of listed) await expectDone(trial, foreignReference.read(subJob));
    },
  },
];
