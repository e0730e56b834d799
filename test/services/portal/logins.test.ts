import { expect, test } from "vitest";
import { Logins } from "../../../services/portal/logins.js";
import { HOUR, MINUTE } from "../../../wsdl/model/time.js";

function loginsWithClock() {
  const clock = { time: 0, now: () => clock.time, at: () => () => undefined };
  return { clock, logins: new Logins(clock) };
}
const bearer = (subject: string) => ({ subject, chain: [] });

test("a link lasts two minutes, and a login an hour", () => {
  const { clock, logins } = loginsWithClock();
  const [early, late] = [logins.link(bearer("a")), logins.link(bearer("a"))];
  clock.time = 2 * MINUTE - 1;
  const secrets = logins.start(logins.spend(early.token));
  clock.time += 1;
  expect(() => logins.spend(late.token)).toThrow("has expired");
  clock.time += HOUR - 2;
  expect(logins.bearerOf(secrets).subject).toBe("a");
  clock.time += 1;
  expect(() => logins.bearerOf(secrets)).toThrow("has ended");
});

test("a user who asks for many links loses their own oldest, and nobody else's", () => {
  const { logins } = loginsWithClock();
  const other = logins.link(bearer("b"));
  const links = Array.from({ length: 21 }, () => logins.link(bearer("a")));
  expect(() => logins.spend(links[0]!.token)).toThrow("has been used");
  expect([links[1]!, other].map(({ token }) => logins.spend(token).subject)).toEqual(["a", "b"]);
});
