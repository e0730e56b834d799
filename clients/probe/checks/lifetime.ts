import { dateTime } from "../../../wsdl/codec/values.js";
import { setTerminationTime, UNABLE_TO_SET_TERMINATION } from "../../../wsdl/messages/resource-operations.js";
import { DAY, HOUR, SECOND, type Instant } from "../../../wsdl/model/time.js";
import { expectFault, expectSame, type Check } from "../check.js";
import { expectGone, QUICK, submit } from "../jobs.js";

export const LIFETIME_CHECKS: readonly Check[] = [
  {
    id: "lifetime.set",
    claim: "SetTerminationTime changes TerminationTime",
    async run(trial) {
      const { job } = await submit(trial, QUICK);
      const at = Math.round(Date.now() / SECOND) * SECOND + 2 * HOUR;
      const { terminationTime } = await trial.call(job, setTerminationTime, { at });
      const property = await trial.property(job, { vocabulary: "lifetime", name: "TerminationTime" });
      expectSame("NewTerminationTime", shown(terminationTime), shown(at));
      expectSame("TerminationTime", shown(dateTime.read(property)), shown(at));
    },
  },
  {
    id: "lifetime.past",
    claim: "a job cannot be created with a time in the past",
    async run(trial) {
      const attempt = submit(trial, QUICK, { terminationTime: Date.now() - DAY });
      await expectFault(attempt, UNABLE_TO_SET_TERMINATION, trial.dialect);
    },
  },
  {
    id: "lifetime.expiry",
    claim: "a job is gone after its termination time",
    async run(trial) {
      const { job } = await submit(trial, QUICK);
      // By the endpoint's clock, and with room for a slow link.
      const asked = Date.now();
      const now = dateTime.read(await trial.property(job, { vocabulary: "lifetime", name: "CurrentTime" }));
      await trial.call(job, setTerminationTime, { at: now + 2 * SECOND + 2 * (Date.now() - asked) });
      await expectGone(trial, job);
    },
  },
];

function shown(time: Instant | undefined): string | undefined {
  return time === undefined ? undefined : new Date(time).toISOString();
}
