import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { JobRow } from "../../../../wsdl/model/portal.js";
import { post } from "../api.js";
import { useAction } from "../hooks.js";
import { stateOf } from "../words.js";

export function Problem({ text }: { text: string | undefined }): VNode | null {
  return text === undefined ? null : (
    <p class="alarm" role="alert">
      {text}
    </p>
  );
}

export function State({ job }: { job: JobRow }): VNode {
  const state = stateOf(job);
  return <span class={`state ${state}`}>{state}</span>;
}

/** It asks once more, in the same button, so that the keyboard's focus stays. */
export function Cancel({ id, path, disabled }: { id: string; path: string; disabled: boolean }): VNode {
  const [isAsking, setAsking] = useState(false);
  const { problem, run } = useAction();
  const press = (): void => {
    setAsking(!isAsking);
    if (isAsking) run(() => post(`${path}/cancel`));
  };
  const text = isAsking ? "Really cancel" : "Cancel";
  return (
    <div>
      <button
        class="danger"
        disabled={disabled}
        aria-label={`${text} ${id}`}
        onClick={press}
        onBlur={() => setAsking(false)}
      >
        {text}
      </button>
      <Problem text={problem} />
    </div>
  );
}

/** Shares of a whole, side by side. The text beside it says the same. */
export function Bar({ parts, whole }: { parts: readonly number[]; whole: number }): VNode {
  return (
    <div class="bar" aria-hidden="true">
      {parts.map((part, index) => (
        <span key={index} style={{ width: `${whole > 0 ? (100 * part) / whole : 0}%` }} />
      ))}
    </div>
  );
}
