import { FORECAST } from "../../wsdl/contracts.js";
import { getForecast } from "../../wsdl/messages/forecast-operations.js";
import type { JobProperties } from "../../wsdl/messages/job-properties.js";
import { commitPart, describeAccess, holdPart, releasePart } from "../../wsdl/messages/part-operations.js";
import type { Agent } from "../../wsdl/model/agent.js";
import { checkCredentials, type DelegatedProxies } from "../../wsdl/model/delegation.js";
import { Refusal } from "../../wsdl/model/errors.js";
import type { SiteForecast } from "../../wsdl/model/forecast.js";
import { refuseUnsupported } from "../../wsdl/model/job-support.js";
import type { JobStatus } from "../../wsdl/model/job.js";
import { SECOND } from "../../wsdl/model/time.js";
import { formatInstant } from "../../wsdl/text/instant.js";
import { pause, type Clock } from "../runtime/clock.js";
import { ofSite } from "../wsrf/roles.js";
import { handle, type Call, type Service } from "../wsrf/service.js";

/** Clients give up on a reply after a minute, and a forecast may live far longer than two. */
const LONGEST_WAIT = 45 * SECOND;

export interface ForecastPorts {
  readonly agent: Agent | undefined;
  readonly propertiesOf: (job: JobStatus, call: Call) => JobProperties;
  readonly proxies: DelegatedProxies;
  readonly clock: Clock;
}

export function forecastService({ agent, propertiesOf, proxies, clock }: ForecastPorts): Service {
  const agentFor = ({ caller }: Call): Agent => {
    const found = ofSite(agent);
    if (caller.viaDispatcher) return found;
    throw new Refusal(
      "forbidden",
      "only one of this site's dispatchers may ask that, with the user's subject in an OnBehalfOf header",
    );
  };
  return {
    contract: FORECAST,
    handlers: [
      handle(getForecast, async (after, { caller }) => {
        const forecast = await nextForecast(ofSite(agent), after, clock);
        return caller.isDispatcher || caller.viaDispatcher ? forecast : withoutPartIds(forecast);
      }),
      handle(describeAccess, (description, call) => {
        const site = agentFor(call);
        refuseUnsupported(description);
        return site.access(call.caller, description);
      }),
      handle(holdPart, async (order, call) => {
        call.audit({ partId: order.partId, start: formatInstant(order.start) });
        const site = agentFor(call);
        refuseUnsupported(order.description);
        if (order.description.executable === undefined) throw new Refusal("invalid", "<job> lacks <executable>");
        checkCredentials(proxies, call.caller.subject, order.description);
        const held = await site.holdPart(call.caller, order);
        call.audit({ key: held.jobKey, cost: held.cost });
        return held;
      }),
      handle(commitPart, ({ partId, onlyAsk = false }, call) => {
        call.audit({ partId, onlyAsk });
        return agentFor(call).commitPart(call.caller, partId, onlyAsk);
      }),
      handle(releasePart, async ({ partId, unlessStarted = false }, call) => {
        call.audit({ partId, unlessStarted });
        const job = await agentFor(call).releasePart(call.caller, partId, unlessStarted);
        call.audit({ key: job?.key });
        return job && propertiesOf(job, call);
      }),
    ],
  };
}

export async function nextForecast(
  agent: Pick<Agent, "forecast">,
  after: string | undefined,
  clock: Clock,
): Promise<SiteForecast> {
  const answered = new AbortController();
  const next = agent.forecast(after).finally(() => answered.abort());
  await Promise.race([next, pause(clock, LONGEST_WAIT, answered.signal)]);
  return answered.signal.aborted ? next : agent.forecast(undefined);
}

/** A part's id is its job's `JobID`, which is no business of other users. */
function withoutPartIds(forecast: SiteForecast): SiteForecast {
  return { ...forecast, slots: forecast.slots.map((slot) => ({ ...slot, partId: undefined })) };
}
