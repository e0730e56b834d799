import { inspect } from "node:util";
import { expect, test } from "vitest";
import { DatabaseUrl } from "../../../services/store/postgres/url.js";

test.each([
  ["postgres://ada:secret@db:5433/grid", "postgres://ada@db:5433/grid"],
  [" PostgreSQL://ada:se@cret@[::1]/grid ", "postgres://ada@[::1]/grid"],
  ["postgres:///grid?host=/run/postgresql&password=secret", "postgres:///grid"],
])("%s prints without its password", (text, printed) => {
  const url = new DatabaseUrl(text);
  expect(String(url)).toBe(printed);
  expect(inspect(url) + JSON.stringify(url)).not.toMatch("cret");
  expect(url.withPassword()).toMatch("cret");
});

test.each([
  "postgres://ada:12/secret@db/grid",
  "postgres://ada:12?secret@db/grid",
  "postgres://ada:12#secret@db/grid",
  "postgres://ada:secret%@db/grid",
  "postgres://ada:secret@db:port/grid",
  "postgres://ada:secret@db",
  "postgres:ada:secret@db/grid",
  "mysql://ada:secret@db/grid",
  "ada:secret@db/grid",
  "host=db password=secret",
])("%s is refused, and not repeated", (text) => {
  expect(DatabaseUrl.resembles(text)).toBe(true);
  expect(() => new DatabaseUrl(text)).toThrow(/^(?!.*secret).*write it like/);
});
