import type { Command } from "commander";
import { Refusal } from "../../../wsdl/model/errors.js";
import type { ReservationStatus, ReservationTerms } from "../../../wsdl/model/reservation.js";
import type { Reservation } from "../../library/api.js";
import { assignments, duration, list, memory, pools, someText, startTime, time, wholeNumber } from "../arguments.js";
import { readJobFile } from "../job-flags.js";
import { report, table } from "../report.js";
import { remoteCommand, reservationNamed, withGrid, type EndpointFlags } from "../session.js";
import { reservationJson, reservationState, reservationText, toTheSecond } from "../views.js";

interface TimeFlags extends EndpointFlags {
  readonly start?: number;
  readonly end?: number;
  readonly duration?: number;
  readonly nodes?: number;
}

interface CreateFlags extends Omit<TimeFlags, "start"> {
  readonly start?: number | false;
  readonly latestStart?: number;
  readonly cpus?: number;
  readonly memory?: number;
  readonly property?: string[];
  readonly pool?: Record<string, number>;
  readonly file?: string;
  readonly commitTimeout?: number;
  readonly user?: string[];
  readonly singleUse?: boolean;
  readonly jobId?: string;
  readonly host?: string[];
  readonly queue?: string;
  readonly project?: string;
  readonly admin?: boolean;
  readonly allowGroup?: string[];
  readonly allowProject?: string[];
  readonly allowQueue?: string[];
  readonly allowQos?: string[];
  readonly coallocate?: boolean;
  readonly batch?: boolean;
}

export function addReservationCommands(program: Command): void {
  const parent = program.command("reservation").description("book nodes for a time, and manage bookings");
  const command = (name: string, description: string): Command =>
    remoteCommand(parent, name, description).option("--json", "print JSON");
  const commandOnOne = (name: string, description: string): Command =>
    command(name, description).argument("<reservation>", "a handle, an id like R3.site1, or an EPR file");

  withTimeOptions(command("create", "book nodes; it starts now unless told otherwise"), startTime)
    .option("--latest-start <time>", "take the first free start up to this one", time)
    .option("--nodes <number>", "how many nodes; 0 for pools alone (default: 1)", wholeNumber(0))
    .option("--cpus <number>", "processors on each node (default: the whole node)", wholeNumber(1))
    .option("--memory <amount>", "on each node, like 512MB or 4GB", memory)
    .option("--property <name>", "use only nodes with this property (repeatable)", list)
    .option("--pool <name=units>", "units of a pool, such as licences (repeatable)", pools)
    .option("-f, --file <file>", "book just what this job description needs")
    .option("--commit-timeout <duration>", "only hold the nodes, for this long or until commit", duration)
    .option("--user <name>", "a subject or account that may use it too (repeatable)", list)
    .option("--allow-group <name>", "a group whose jobs may use it (repeatable)", list)
    .option("--allow-project <name>", "a project whose jobs may (repeatable)", list)
    .option("--allow-queue <name>", "a queue whose jobs may (repeatable)", list)
    .option("--allow-qos <name>", "a QoS whose jobs may (repeatable)", list)
    .option("--admin", "an administrator's: no limit binds it, and the jobs that it allows need not name it")
    .option("--host <node>", "only this node (repeatable); all that are named, unless --nodes is given", list)
    .option("--queue <name>", "the queue whose nodes and limits apply", someText)
    .option("--project <name>", "the project that is charged", someText)
    .option("--coallocate", "let a dispatcher split it over sites")
    .option("--single-use", "it is for one job, and is released when that job ends")
    .option("--job-id <id>", "the same, and the job must have this id", someText)
    .option("-b, --batch", "print only the reservation's id")
    .action(create);

  commandOnOne("show", "show a reservation").action(showing((reservation) => reservation.status()));
  withTimeOptions(commandOnOne("modify", "change its times or size; a new start alone keeps its length"), time)
    .option("--nodes <number>", "how many nodes", wholeNumber(1))
    .action(showing(modify));
  commandOnOne("commit", "confirm a hold").action(showing((reservation) => reservation.commit()));
  commandOnOne("cancel", "release it, and end its jobs").action(showing((reservation) => reservation.cancel()));
  commandOnOne("bind", "add details, which its jobs find in GRIDSLOT_BIND_<name>")
    .argument("<name=value...>", "the details", assignments)
    .action((name: string, bindings: Record<string, string>, flags: EndpointFlags) =>
      showing((reservation) => reservation.bind(bindings))(name, flags),
    );
  commandOnOne("unbind", "remove details")
    .argument("[name...]", "which ones (default: all)")
    .action((name: string, names: string[], flags: EndpointFlags) =>
      showing((reservation) => reservation.unbind(names))(name, flags),
    );
  commandOnOne("clean", "cancel it, and make the service forget it").action((name: string, flags: EndpointFlags) =>
    withGrid(flags, async (grid) => (await reservationNamed(grid, name)).destroy()),
  );
  command("list", "list your reservations; an administrator sees all").action(listAll);
}

function withTimeOptions(command: Command, parseStart: (text: string) => unknown): Command {
  return command
    .option("--start <time>", "like +10m, or 2030-01-31T14:00 in local time", parseStart)
    .option("--end <time>", "the same forms; +1h is an hour from now", time)
    .option("--duration <duration>", "like 90s or 1h30m", duration);
}

function show(flags: EndpointFlags, status: ReservationStatus, handle: string): void {
  report(flags, reservationJson(status, handle), () => reservationText(status, handle));
}

function showing(
  act: (reservation: Reservation, flags: TimeFlags) => Promise<ReservationStatus>,
): (name: string, flags: TimeFlags) => Promise<void> {
  return (name, flags) =>
    withGrid(flags, async (grid) => {
      const reservation = await reservationNamed(grid, name);
      show(flags, await act(reservation, flags), reservation.handle);
    });
}

async function create(flags: CreateFlags): Promise<void> {
  const job = flags.file === undefined ? undefined : await readJobFile(flags.file);
  const terms: ReservationTerms = {
    start: flags.start === false ? undefined : flags.start,
    end: flags.end,
    duration: flags.duration,
    latestStart: flags.latestStart,
    nodeCount: flags.nodes === 0 ? undefined : (flags.nodes ?? ((job ?? flags.host) ? undefined : 1)),
    processorsPerNode: flags.cpus,
    memoryPerNode: flags.memory,
    nodeProperties: flags.property,
    pools: flags.pool,
    job,
    commitTimeout: flags.commitTimeout,
    users: flags.user,
    allowedGroups: flags.allowGroup,
    allowedProjects: flags.allowProject,
    allowedQueues: flags.allowQueue,
    allowedQos: flags.allowQos,
    administrative: flags.admin,
    hosts: flags.host,
    queue: flags.queue,
    project: flags.project,
    coallocate: flags.coallocate,
    singleUse: flags.singleUse,
    submissionId: flags.jobId,
  };
  await withGrid(flags, async (grid) => {
    const reservation = await grid.reserve(terms);
    const status = await reservation.status();
    if (flags.batch && !flags.json) process.stdout.write(`${status.id ?? ""}\n`);
    else show(flags, status, reservation.handle);
  });
}

async function modify(reservation: Reservation, flags: TimeFlags): Promise<ReservationStatus> {
  const { start, end, duration: length, nodes: nodeCount } = flags;
  if ((start ?? end ?? length ?? nodeCount) === undefined) {
    throw new Refusal("invalid", "nothing is to be changed; give --start, --end, --duration or --nodes");
  }
  if (length === undefined) return reservation.modify({ start, end, nodeCount });
  if (start !== undefined && end !== undefined)
    throw new Refusal("invalid", "give two of --start, --end and --duration at most");
  if (end !== undefined) return reservation.modify({ start: end - length, end, nodeCount });
  const from = start ?? (await reservation.status()).start ?? Date.now();
  return reservation.modify({ start, end: from + length, nodeCount });
}

function listAll(flags: EndpointFlags): Promise<void> {
  return withGrid(flags, async (grid) => {
    const all = await grid.reservations();
    const json = all.map((status) => reservationJson(status, grid.reservation(status.key).handle));
    const rows = all.map((it) => [
      it.id ?? it.key,
      reservationState(it),
      toTheSecond(it.start) ?? "-",
      toTheSecond(it.end) ?? "-",
      it.nodes.join(" "),
    ]);
    report(flags, json, () => table([["RESERVATION", "STATE", "START", "END", "NODES"], ...rows]));
  });
}
