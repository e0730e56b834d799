import type { Instant } from "../../../wsdl/model/time.js";
import type { Begun } from "../../scheduler/batch-system.js";

/** What the wrapper has noted, a line at a time. The account can write it, so it is trusted as far as an exit code is. */
export class Course {
  constructor(private readonly text: string) {}

  /** Of the job in Slurm that has made the claim. */
  get slurmId(): string | undefined {
    return /^began (\d+)\n/m.exec(this.text)?.[1];
  }

  get wasLate(): boolean {
    return /^late$/m.test(this.text);
  }

  get wasSignalled(): boolean {
    return /^signalled$/m.test(this.text);
  }

  get exit(): { code: number; at: Instant } | undefined {
    const [, code, at] = /^exit (\d{1,3}) (\d{1,15})\n/m.exec(this.text) ?? [];
    return code === undefined ? undefined : { code: Number(code), at: Number(at) };
  }

  /** It is noted before the claim is made, so it is there for whoever loses that. */
  start(): Begun {
    const line = new RegExp(`^offered ${this.slurmId ?? "\\d+"} (\\d{1,15}) (.*)\n`, "m");
    const [, at = Date.now(), words = ""] = line.exec(this.text) ?? [];
    const shares = [...words.matchAll(/([\w.-]+):(\d{1,6})/g)].map(([, node = "", processors]) => ({
      node,
      processors: Number(processors),
    }));
    return { kind: "begun", at: Number(at), shares };
  }
}
