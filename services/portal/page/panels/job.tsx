import { Fragment, type ComponentChildren, type VNode } from "preact";
import { useEffect, useRef, useState } from "preact/hooks";
import { hasEnded } from "../../../../wsdl/model/job.js";
import type { JobDetails } from "../../../../wsdl/model/portal.js";
import { formatCredits } from "../../../../wsdl/text/credits.js";
import { formatDuration } from "../../../../wsdl/text/duration.js";
import { counted } from "../../../../wsdl/text/phrases.js";
import { clockTime, dayOf } from "../../../../wsdl/text/time-axis.js";
import { get, sentence } from "../api.js";
import type { Changing, Selecting } from "../props.js";
import { inLocalTime, whenOf } from "../words.js";
import { Cancel, Problem, State } from "./controls.js";
import { Output } from "./output.js";

const MOST_NODES = 8;

export function JobPanel({ jobKey, view, now, select, mayChange }: Selecting & Changing & { jobKey: string }): VNode {
  const [{ job, problem }, setAnswer] = useState<{ job?: JobDetails; problem?: string }>({});
  const panel = useRef<HTMLElement>(null);
  const asked = useRef({ sent: 0, shown: 0 });
  useEffect(() => panel.current?.scrollIntoView({ block: "nearest" }), []);
  // A question is not given up for a newer one, or on a busy grid and a slow line none would be answered.
  useEffect(() => {
    const number = ++asked.current.sent;
    const take = (answer: Parameters<typeof setAnswer>[0]): void => {
      if (number < asked.current.shown) return;
      asked.current.shown = number;
      setAnswer(answer);
    };
    get<JobDetails>(`jobs/${jobKey}`).then(
      (details) => take({ job: details }),
      (error: unknown) => take((before) => ({ ...before, problem: sentence(error) })),
    );
  }, [view.version]);

  return (
    <section class="card" aria-label="Job" ref={panel}>
      <div class="row">
        <h2>{job?.id ?? "Job"}</h2>
        <span class="grow">{job && <State job={job} />}</span>
        {job && !hasEnded(job.state) && <Cancel id={job.id} path={`jobs/${jobKey}`} disabled={!mayChange} />}
        <button onClick={() => select(undefined)}>Close</button>
      </div>
      <Problem text={problem} />
      {job && (
        <>
          <Facts rows={factsOf(job, now, view.viewer.isAdministrator)} />
          <h3>History</h3>
          <Facts
            rows={job.history.map(({ at, event }) => [
              `${dayOf(at) === dayOf(now) ? "" : dayOf(at)} ${clockTime(at, { withSeconds: true })}`,
              event,
            ])}
          />
          {job.history.length > 1 && <Output jobKey={jobKey} />}
        </>
      )}
    </section>
  );
}

type Fact = readonly [name: string, value: ComponentChildren];

function factsOf(job: JobDetails, now: number, withOwner: boolean): Fact[] {
  const { command, owner, processors, wallTime, queue, reservationId, payment, cost, parts, start, remark } = job;
  const waits = job.state === "Pending" || job.state === "StageIn";
  const listed = (nodes: readonly string[]): string =>
    nodes.slice(0, MOST_NODES).join(", ") + (nodes.length > MOST_NODES ? ` and ${nodes.length - MOST_NODES} more` : "");
  return [
    ["Command", command && <code key="command">{command}</code>],
    ["Owner", withOwner && owner],
    ["Needs", `${counted(processors, "CPU")}${wallTime ? ` for ${formatDuration(wallTime)}` : ""}`],
    ["Queue", queue],
    ["Reservation", reservationId],
    ["Pays", payment !== undefined && `${payment} credits; its window costs ${formatCredits(cost ?? 0)}`],
    ...parts.map(({ site, processors: count, nodes }): Fact => [site, `${count} on ${listed(nodes) || "any nodes"}`]),
    ["Starts", waits && start !== undefined && whenOf(start, now)],
    [waits ? "Why not sooner" : "Note", !hasEnded(job.state) && inLocalTime(remark, now)],
  ];
}

function Facts({ rows }: { rows: readonly Fact[] }): VNode {
  return (
    <dl>
      {rows
        .filter(([, value]) => value)
        .map(([name, value], index) => (
          <Fragment key={index}>
            <dt>{name}</dt>
            <dd>{value}</dd>
          </Fragment>
        ))}
    </dl>
  );
}
