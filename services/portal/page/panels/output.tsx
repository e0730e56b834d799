import type { VNode } from "preact";
import { useLayoutEffect, useRef, useState } from "preact/hooks";
import type { OutputStream } from "../../../../wsdl/model/output.js";
import type { OutputChunk } from "../../../../wsdl/model/portal.js";
import { SECOND } from "../../../../wsdl/model/time.js";
import { get, sentence, sleep } from "../api.js";
import { useLoop } from "../hooks.js";
import { Problem } from "./controls.js";

const MOST_BYTES = 512 * 1024;

export function Output({ jobKey }: { jobKey: string }): VNode {
  const [stream, setStream] = useState<OutputStream>("stdout");
  return (
    <>
      <div class="row">
        <h3 class="grow">Output</h3>
        {(["stdout", "stderr"] as const).map((it) => (
          <button key={it} aria-pressed={it === stream} onClick={() => setStream(it)}>
            {it}
          </button>
        ))}
      </div>
      <Stream key={stream} path={`jobs/${jobKey}/${stream}`} />
    </>
  );
}

/** Follows the output as it is written, and stays at its end unless the reader has scrolled back. */
function Stream({ path }: { path: string }): VNode {
  const [text, setText] = useState("");
  const [problem, setProblem] = useState<string>();
  const box = useRef<HTMLPreElement>(null);
  const follows = useRef(true);
  useLayoutEffect(() => {
    if (follows.current) box.current?.scrollTo(0, box.current.scrollHeight);
  }, [text]);
  useLoop(async (signal) => {
    const decoder = new TextDecoder();
    for (let offset = 0; !signal.aborted;) {
      if (offset >= MOST_BYTES) {
        setProblem("This is the first 512 KB. gridslot output gives all of it.");
        return;
      }
      try {
        const { base64, last } = await get<OutputChunk>(`${path}?offset=${offset}`, signal);
        const bytes = Uint8Array.from(atob(base64), (byte) => byte.charCodeAt(0));
        const more = decoder.decode(bytes, { stream: !last });
        offset += bytes.length;
        setText((before) => before + more);
        setProblem(undefined);
        if (last) return;
        if (bytes.length === 0) await sleep(SECOND);
      } catch (error) {
        setProblem(sentence(error));
        await sleep(5 * SECOND);
      }
    }
  }, []);
  return (
    <>
      <pre
        ref={box}
        tabIndex={0}
        aria-label="Output"
        onScroll={({ currentTarget: it }) => (follows.current = it.scrollTop + it.clientHeight >= it.scrollHeight - 4)}
      >
        {text || <span class="muted">Nothing has been written.</span>}
      </pre>
      <Problem text={problem} />
    </>
  );
}
