import type { VNode } from "preact";
import { hasEnded } from "../../../../wsdl/model/job.js";
import type { JobRow } from "../../../../wsdl/model/portal.js";
import { counted } from "../../../../wsdl/text/phrases.js";
import type { Selecting } from "../props.js";
import { inLocalTime, personOf, sitesOf, whenOf } from "../words.js";
import { State } from "./controls.js";

/** Those that have ended stay last, in the order in which they came. */
const placeOf = ({ state, start = Number.MAX_SAFE_INTEGER - 1 }: JobRow): number =>
  hasEnded(state) ? Number.MAX_SAFE_INTEGER : start;

export function Queue({ view: { jobs, unlisted, viewer, service }, now, selected, select }: Selecting): VNode {
  const hasSites = service.role === "dispatcher";
  if (jobs.length === 0) {
    return (
      <section class="card queue" aria-label="Jobs">
        <p class="muted">
          {viewer.isAdministrator ? "There are no jobs here." : "You have no jobs here."} Submit one with{" "}
          <code>gridslot submit --batch -F {location.origin} -- COMMAND</code>
        </p>
      </section>
    );
  }
  return (
    <section class="card queue" aria-label="Jobs">
      <table>
        <thead>
          <tr>
            <th>{viewer.isAdministrator ? "Job" : "Your jobs"}</th>
            <th>Name</th>
            {viewer.isAdministrator && <th>Owner</th>}
            <th>State</th>
            <th class="number">CPUs</th>
            {hasSites && <th>Site</th>}
            <th>Start</th>
            <th>Why it waits, or how it ended</th>
          </tr>
        </thead>
        <tbody>
          {jobs
            .toSorted((a, b) => placeOf(a) - placeOf(b))
            .map((job) => (
              <tr key={job.key} class={job.key === selected ? "selected" : undefined}>
                <td>
                  <button class="link" onClick={() => select(job.key)}>
                    {job.id}
                  </button>
                </td>
                <td class="name" title={job.name}>
                  {job.name}
                </td>
                {viewer.isAdministrator && <td title={job.owner}>{personOf(job.owner)}</td>}
                <td>
                  <State job={job} />
                </td>
                <td class="number">{job.processors}</td>
                {hasSites && <td>{sitesOf(job.site)}</td>}
                <td>{job.start === undefined ? "" : whenOf(job.start, now)}</td>
                <td class="remark muted">{inLocalTime(job.remark, now)}</td>
              </tr>
            ))}
        </tbody>
      </table>
      {unlisted > 0 && (
        <p class="muted">
          And {counted(unlisted, "later job")}, which <code>gridslot list</code> shows.
        </p>
      )}
    </section>
  );
}
