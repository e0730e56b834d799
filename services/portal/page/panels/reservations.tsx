import type { VNode } from "preact";
import { counted } from "../../../../wsdl/text/phrases.js";
import { roughly } from "../../../../wsdl/text/time-axis.js";
import type { Changing, Selecting } from "../props.js";
import { personOf, sitesOf, whenOf } from "../words.js";
import { Cancel } from "./controls.js";

export function Reservations({ view, now, select, mayChange }: Selecting & Changing): VNode | null {
  const { reservations, viewer } = view;
  if (reservations.length === 0) return null;
  return (
    <section class="card long" aria-label="Reservations">
      <h2>{viewer.isAdministrator ? "Reservations" : "Your reservations"}</h2>
      {reservations.map(({ key, id, owner, state, site, start = 0, end = 0, processors, degraded }) => (
        <div class="row" key={key}>
          <div class="grow">
            <button class="link" onClick={() => select(key)}>
              {id}
            </button>{" "}
            {counted(processors, "CPU")} at {sitesOf(site)}
            <p class="muted">
              {viewer.isAdministrator && `${personOf(owner)}, `}
              {start > now ? `${whenOf(start, now)} for ${roughly(end - start)}` : `open until ${whenOf(end, now)}`}
              {state === "Held" && ", not committed yet"}
            </p>
            {degraded && <p class="alarm">Some of its nodes are down.</p>}
          </div>
          <Cancel id={id} path={`reservations/${key}`} disabled={!mayChange} />
        </div>
      ))}
    </section>
  );
}
