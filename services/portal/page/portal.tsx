import type { VNode } from "preact";
import { useEffect, useState } from "preact/hooks";
import { clockTime } from "../../../wsdl/text/time-axis.js";
import { useLivePlan } from "./hooks.js";
import { Budgets, Fairshare } from "./panels/allowances.js";
import { JobPanel } from "./panels/job.js";
import { Queue } from "./panels/queue.js";
import { Reservations } from "./panels/reservations.js";
import { Reserve } from "./panels/reserve.js";
import { Sites } from "./panels/sites.js";
import { Timeline } from "./timeline/timeline.js";
import { personOf } from "./words.js";

interface Props {
  readonly onRefused: (reason: string) => void;
  readonly onLogOut: () => void;
}

export function Portal({ onRefused, onLogOut }: Props): VNode {
  const { view, now, isConnected } = useLivePlan(onRefused);
  const [selected, select] = useState<string>();
  const name = view?.service.name;
  useEffect(() => void (document.title = name ? `${name} · gridslot` : "gridslot"), [name]);
  if (!view) {
    return (
      <p class="card welcome" role="status">
        {isConnected ? "Loading the plan…" : "The service does not answer. Trying again…"}
      </p>
    );
  }

  const { viewer, queue, service } = view;
  const shared = { view, now, selected, select };
  const isReservation = view.reservations.some(({ key }) => key === selected);
  const mayChange = viewer.mayChange && isConnected;
  return (
    <main
      class={isConnected ? "portal" : "portal stale"}
      onKeyDown={({ key }) => {
        if (key === "Escape") select(undefined);
      }}
    >
      <header class="top row">
        <h1>
          gridslot <span class="muted">/</span> {service.name}
        </h1>
        <span class="muted grow">
          {queue.running} running · {queue.waiting} waiting
        </span>
        <span class={isConnected ? "dot muted" : "dot alarm"} role="status">
          {isConnected ? "Live" : `Disconnected. This is the plan of ${clockTime(view.now)}. Trying again…`}
        </span>
        <span title={viewer.subject}>
          {personOf(viewer.subject)}
          <span class="muted">
            {viewer.isAdministrator && " (administrator)"}
            {!viewer.mayChange && " (limited proxy: may only read)"}
          </span>
        </span>
        <button onClick={onLogOut}>Log out</button>
      </header>
      <Timeline {...shared} />
      <Queue {...shared} />
      <aside class="side">
        {selected && !isReservation && <JobPanel key={selected} {...shared} jobKey={selected} mayChange={mayChange} />}
        <Reserve view={view} now={now} mayChange={mayChange} />
        <Reservations {...shared} mayChange={mayChange} />
        <Sites view={view} now={now} />
        <Budgets view={view} now={now} />
        <Fairshare view={view} now={now} />
      </aside>
    </main>
  );
}
