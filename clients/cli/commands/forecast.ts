import type { Command } from "commander";
import type { SiteForecast, Slot } from "../../../wsdl/model/forecast.js";
import { SECOND, type Interval } from "../../../wsdl/model/time.js";
import { formatCredits } from "../../../wsdl/text/credits.js";
import { counted } from "../../../wsdl/text/phrases.js";
import { formatPools } from "../../../wsdl/text/pools.js";
import { fields, report, table } from "../report.js";
import { remoteCommand, withGrid, type EndpointFlags } from "../session.js";
import { iso, toTheSecond, when } from "../views.js";

export function addForecastCommand(program: Command): void {
  remoteCommand(program, "forecast", "show when a site's nodes are taken, and the price of a processor-hour then")
    .option("--json", "print JSON")
    .action((flags: EndpointFlags) =>
      withGrid(flags, async (grid) => {
        const forecast = await grid.forecast();
        report(flags, forecastJson(forecast), () => `${summary(forecast)}\n\n${slotTable(forecast.slots)}`);
      }),
    );
}

function forecastJson({ madeAt, timeToLive, slots, backlog, closures, poolUses, ...rest }: SiteForecast): object {
  const inIso = (item: Partial<Interval>): object => ({ ...item, start: iso(item.start), end: iso(item.end) });
  return {
    ...rest,
    madeAt: iso(madeAt),
    timeToLiveSeconds: timeToLive / SECOND,
    slots: slots.map(inIso),
    backlog: backlog && inIso(backlog),
    closures: closures.map(inIso),
    poolUses: poolUses.map(inIso),
  };
}

function summary({
  site,
  madeAt,
  timeToLive,
  nodes,
  speed,
  idlePrice,
  backlog,
  closures,
  pools,
}: SiteForecast): string {
  const processors = nodes.reduce((sum, node) => sum + node.processors, 0);
  return fields({
    site,
    made: when(madeAt),
    expires: when(madeAt + timeToLive),
    nodes: `${nodes.length}, with ${counted(processors, "processor")}`,
    pools: formatPools(pools) || undefined,
    speed,
    "idle price": formatCredits(idlePrice),
    "backlog price": backlog && `${formatCredits(backlog.price)}, ${span(backlog)}`,
    // A standing reservation occurs many times. Read backwards, its first occurrence is the one that stays.
    ...Object.fromEntries(
      closures.toReversed().map((it) => [`closure ${it.name}`, `${it.nodes.join(" ")}, ${span(it)}`]),
    ),
  });
}

function span({ start, end }: Partial<Interval>): string {
  return start === undefined ? "always" : `from ${toTheSecond(start) ?? ""} to ${toTheSecond(end) ?? ""}`;
}

function slotTable(slots: readonly Slot[]): string {
  if (slots.length === 0) return "no slot is taken";
  const byName = new Intl.Collator("en", { numeric: true });
  const rows = slots
    .toSorted((a, b) => byName.compare(a.node, b.node) || a.start - b.start)
    .map(({ node, start, end, processors, price }) => [
      ...[node, toTheSecond(start) ?? "", toTheSecond(end) ?? "", `${processors}`],
      price === undefined ? "not for sale" : formatCredits(price),
    ]);
  return table([["NODE", "START", "END", "PROCESSORS", "PRICE"], ...rows]);
}
