import { DAY, LONGEST_DURATION, type Instant } from "../../../wsdl/model/time.js";
import { counted, excerpt } from "../../../wsdl/text/phrases.js";
import type { LocalTerms } from "../../../wsdl/torque/protocol.js";
import type { Command } from "../command.js";
import { parseMauiTime, parseNames, selectNodes } from "../maui/terms.js";
import { read, refuseOperands, UsageError, type Options } from "../options.js";
import { withPlainErrors } from "../plain-errors.js";
import { nextSecond, parseLength, unlessNow } from "../time.js";

export const command: Command = withPlainErrors({
  usage: `[-n NAME] [-u USERS] [-g GROUPS] [-a ACCOUNTS] [-c QUEUES] [-q QOS] [-f FEATURES]
       [-s TIME] [-e TIME | -d DURATION] {ALL | TASKS==NODES | HOST_PATTERN}
Keeps whole nodes for those on the lists, or for nobody. It is for managers.
  -u -g -a -c -q  whose jobs may use the nodes, like john:mary; -l is -c
  -q              takes a queue's name for that queue, as Maui does; -Q takes only a QoS
  -f              only nodes with all these features
  -s -e -d        by default from now until releaseres
A TIME is HH[:MM[:SS]][_MO[/DD[/YY]]], +[[[DD:]HH:]MM:]SS, or any that pbs_reserve takes.
A HOST_PATTERN is a regular expression for a node's whole name.`,
  letters: "n:u:g:a:c:l:q:Q:f:s:e:d:r:",
  async run(options, session) {
    refuseOperands(options, 1);
    const [expression] = options.operands;
    if (!expression) throw new UsageError("say which nodes: ALL, TASKS==N or a pattern");
    const terms = {
      administrative: true,
      name: options.value("n"),
      ...timesOf(options, nextSecond()),
    };
    const features = read(options, "f", parseNames);

    const site = await session.servers.named();
    const nodes = selectNodes(expression, await site.call("listNodes", undefined), features);
    const queues = (await site.call("describeSite", undefined)).queues.map((queue) => queue.name);
    const { id, name = id, shares } = await site.call("reserve", { ...terms, ...nodes, ...accessOf(options, queues) });
    const part = options.value("r");
    if (part !== undefined && !/^PROCS=-1$/i.test(part))
      session.warn(`-r ${excerpt(part)} has no effect: each task is a whole node, with all its memory`);
    session.print([
      `reservation '${name}' created on ${counted(shares.length, "node")} (${shares.length} tasks)`,
      ...shares.map(({ node }) => `${node}:1`),
    ]);
  },
});

/** Maui's versions differ on whether -q lists queues or levels of service, so the names decide. */
function accessOf(options: Options, queues: readonly string[]): LocalTerms {
  const names = (letter: string): string[] => read(options, letter, parseNames) ?? [];
  const list = (...parts: string[][]): string[] | undefined => (parts.flat().length > 0 ? parts.flat() : undefined);
  const isQueue = (name: string): boolean => queues.includes(name);
  return {
    users: list(names("u")),
    allowedGroups: list(names("g")),
    allowedProjects: list(names("a")),
    allowedQueues: list(names("c"), names("l"), names("q").filter(isQueue)),
    allowedQos: list(
      names("Q"),
      names("q").filter((name) => !isQueue(name)),
    ),
  };
}

function timesOf(options: Options, now: Instant): LocalTerms {
  if (options.has("e") && options.has("d")) throw new UsageError("give -e or -d, not both");
  const time = (text: string): Instant => parseMauiTime(text, now);
  const start = unlessNow(read(options, "s", time), now);
  const duration = read(options, "d", parseLength);
  // Every reservation has an end, so one that is to stay gets the latest that a site takes.
  return duration ? { start, duration } : { start, end: read(options, "e", time) ?? now + LONGEST_DURATION - DAY };
}
