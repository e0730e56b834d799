import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { setImmediate as nextTurn } from "node:timers/promises";
import { expect, test } from "vitest";
import { onceATurn } from "../../security/files/looks.js";
import { GridMapfile } from "../../security/gridmap.js";
import { scratchFolder } from "../support/scratch.js";

test("one look serves a turn of the event loop, and the next turn sees an edit", async () => {
  const path = join(scratchFolder(), "grid-mapfile");
  const map = new GridMapfile(path, { poolDir: "", looks: onceATurn });
  const accountAfterEdit = (account: string) => {
    writeFileSync(path, `"/CN=user1" ${account}\n`);
    return map.accountFor("/CN=user1");
  };
  expect(["a", "b"].map(accountAfterEdit)).toEqual(["a", "a"]);
  await nextTurn();
  expect(["c", "d"].map(accountAfterEdit)).toEqual(["c", "c"]);
  await nextTurn();
  expect(map.accountFor("/CN=user1")).toBe("d");
});
