import { messageOf } from "../../wsdl/model/errors.js";
import type { Command, Session } from "./command.js";
import { UsageError } from "./options.js";

/** For commands that TORQUE does not have. No tool looks for its words in their errors, so they give only the cause. */
export function withPlainErrors(command: Command): Command {
  return { ...command, run: (options, session) => plainly(session, () => command.run(options, session)) };
}

export async function plainly(session: Session, act: () => unknown): Promise<void> {
  try {
    await act();
  } catch (error) {
    if (error instanceof UsageError) throw error;
    session.fail(error, messageOf(error));
  }
}
