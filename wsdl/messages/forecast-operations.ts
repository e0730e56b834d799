import { always, attributes, maybe } from "../codec/attributes.js";
import { dictionary, optional, record, repeated, required, wrapping } from "../codec/record.js";
import { amount, boolean, dateTime, seconds, token, wholeNumber, words } from "../codec/values.js";
import type { Closure, ForecastNode, SiteForecast, Slot, Supply } from "../model/forecast.js";
import type { Operation } from "./operation.js";

const INTERVAL = { start: always(dateTime), end: always(dateTime) };

const node = attributes<ForecastNode>({
  name: always(token),
  processors: always(wholeNumber(0)),
  memory: always(amount),
  properties: always(words),
});

const slot = attributes<Slot>({
  node: always(token),
  ...INTERVAL,
  processors: always(wholeNumber(0)),
  memory: always(amount),
  price: maybe(amount),
  partId: maybe(token),
});

const backlog = attributes<NonNullable<Supply["backlog"]>>({ ...INTERVAL, price: always(amount) });

const closure = attributes<Closure>({
  name: always(token),
  nodes: always(words),
  start: maybe(dateTime),
  end: maybe(dateTime),
});

const poolUse = attributes<Supply["poolUses"][number]>({
  pool: always(token),
  ...INTERVAL,
  units: always(wholeNumber(0)),
});

export const getForecast: Operation<string | undefined, SiteForecast> = {
  vocabulary: "grid",
  name: "getForecast",
  summary: "A site's nodes, and when and at what price they are taken. With after, it waits for a newer version.",
  effect: "reads",
  input: wrapping(optional("after", token)),
  output: record<SiteForecast>(
    {
      site: required("site", token),
      incarnation: required("incarnation", token),
      version: required("version", token),
      madeAt: required("madeAt", dateTime),
      timeToLive: required("timeToLiveSeconds", seconds),
      speed: required("speed", amount),
      nodes: repeated("node", node),
      slots: repeated("slot", slot),
      backlog: optional("backlog", backlog),
      closures: repeated("closure", closure),
      pools: dictionary("pool", wholeNumber(0)),
      poolUses: repeated("poolUse", poolUse),
      idlePrice: required("idlePrice", amount),
      wholeNodes: optional("wholeNodes", boolean),
    },
    { open: true },
  ),
};
