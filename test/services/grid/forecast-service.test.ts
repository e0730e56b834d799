import { expect, test } from "vitest";
import { nextForecast } from "../../../services/grid/forecast-service.js";
import type { SiteForecast } from "../../../wsdl/model/forecast.js";
import { SECOND } from "../../../wsdl/model/time.js";
import { FakeClock } from "../../support/fakes.js";

test.each([
  [10, "new", 10],
  [300, "old", 45],
])(
  "when the next forecast comes after %i s, the %s one is given after %i s",
  async (comesAfter, version, givenAfter) => {
    const clock = new FakeClock(0);
    const forecast = (after: string | undefined) =>
      new Promise<SiteForecast>((resolve) => {
        if (after === "old") clock.at(comesAfter * SECOND, () => resolve({ version: "new" } as SiteForecast));
        else resolve({ version: "old" } as SiteForecast);
      });
    const answer = nextForecast({ forecast }, "old", clock).then((it) => [it.version, clock.now() / SECOND]);
    await clock.advanceTo(400 * SECOND);
    expect(await answer).toEqual([version, givenAfter]);
  },
);
