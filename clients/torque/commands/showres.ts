import { holdsResources } from "../../../wsdl/model/reservation.js";
import { parseJobId } from "../../../wsdl/torque/job-id.js";
import type { Command, Session } from "../command.js";
import type { Connection } from "../connection.js";
import { eachJob } from "../jobs.js";
import { claimReport, jobClaims, nodeReport, reservationClaim, type Claim } from "../maui/reservation-report.js";
import { refuseOperands } from "../options.js";
import { withPlainErrors } from "../plain-errors.js";
import { siteFor } from "../reservations.js";

export const command: Command = withPlainErrors({
  usage: `[-n] [JOB | RESERVATION]
Shows running jobs, protected starts and reservations.
  -n  node by node`,
  letters: "n",
  async run(options, session) {
    refuseOperands(options, 1);
    const [id] = options.operands;
    const show = (claims: Claim[]): void =>
      session.print((options.has("n") ? nodeReport : claimReport)(claims, Date.now()));
    if (id === undefined) show([...(await ofJobs(await session.servers.named())), ...(await ofReservations(session))]);
    else if (parseJobId(id)) await eachJob(session, [id], async (site, job) => show(await ofJobs(site, job)));
    else show(await ofReservations(session, id));
  },
});

async function ofJobs(site: Connection, id?: string): Promise<Claim[]> {
  return jobClaims(await site.call("listJobs", { id }), await site.call("listProtections", undefined));
}

async function ofReservations(session: Session, id?: string): Promise<Claim[]> {
  const reservations = await (await siteFor(session, undefined, id)).call("listReservations", { id });
  return reservations.filter(({ state }) => holdsResources(state)).map(reservationClaim);
}
