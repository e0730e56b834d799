import { expect, test } from "vitest";
import { stayRegistered } from "../../../services/host/registration.js";
import { SECOND } from "../../../wsdl/model/time.js";
import { FakeClock, recordingLog } from "../../support/fakes.js";

test("a site retries with a growing pause, renews each minute, logs only changes, and stops at once", async () => {
  const [clock, log, stopping] = [new FakeClock(0), recordingLog(), new AbortController()];
  const attempts: number[] = [];
  const register = async () => {
    const second = clock.now() / SECOND;
    attempts.push(second);
    if (second < 150 || second > 300) throw new Error("it is down");
  };
  const done = stayRegistered({ dispatcher: "D", register, signal: stopping.signal, clock, log });
  await clock.advanceTo(304 * SECOND);
  stopping.abort();
  await done;

  expect(attempts).toEqual([0, 0.5, 1.5, 3.5, 7.5, 15.5, 31.5, 63.5, 123.5, 183.5, 243.5, 303.5, 304]);
  expect(log.lines).toEqual([
    { level: "warn", message: "cannot register with D: it is down" },
    { level: "info", message: "registered with D" },
    { level: "warn", message: "cannot register with D: it is down" },
  ]);
});
