import { useEffect, useState } from "preact/hooks";
import { Refusal } from "../../../wsdl/model/errors.js";
import type { PlanView } from "../../../wsdl/model/portal.js";
import { SECOND, type Instant } from "../../../wsdl/model/time.js";
import { get, sentence, sleep } from "./api.js";

const RETRY_DELAY = 2 * SECOND;

export interface Live {
  readonly view?: PlanView;
  /** By the service's clock, whatever the browser's says. */
  readonly now: Instant;
  readonly isConnected: boolean;
}

/** Keeps one question open at the service, while the page can be seen. */
export function useLivePlan(onRefused: (reason: string) => void): Live {
  const [latest, setLatest] = useState<{ view: PlanView; lead: number }>();
  const [isConnected, setConnected] = useState(true);
  const [, setTick] = useState(0);
  useEffect(() => {
    const ticking = setInterval(() => setTick(Date.now()), SECOND);
    return () => clearInterval(ticking);
  }, []);
  useLoop(async (signal) => {
    for (let after = ""; !signal.aborted;) {
      try {
        const view = await get<PlanView>(`view${after}`, signal);
        after = `?after=${view.version}`;
        setLatest({ view, lead: view.now - Date.now() });
        setConnected(true);
      } catch (error) {
        if (error instanceof Refusal && error.kind !== "unavailable") {
          onRefused(sentence(error));
          return;
        }
        after = "";
        setConnected(false);
        await sleep(RETRY_DELAY);
      }
      if (document.hidden)
        await new Promise((resolve) => document.addEventListener("visibilitychange", resolve, { once: true }));
    }
  }, []);
  return { view: latest?.view, now: Date.now() + (latest?.lead ?? 0), isConnected };
}

/** An effect that takes time. Its signal aborts when it is no longer wanted. */
export function useLoop(run: (signal: AbortSignal) => Promise<void>, inputs: readonly unknown[]): void {
  useEffect(() => {
    const wanted = new AbortController();
    void run(wanted.signal);
    return () => wanted.abort();
  }, inputs);
}

export interface Action {
  readonly isBusy: boolean;
  readonly problem?: string;
  readonly run: (action: () => Promise<unknown>) => void;
}

/** For a button: one action at a time, and why the last one failed. */
export function useAction(): Action {
  const [state, setState] = useState<Omit<Action, "run">>({ isBusy: false });
  const run: Action["run"] = (action) => {
    if (state.isBusy) return;
    setState({ isBusy: true });
    action().then(
      () => setState({ isBusy: false }),
      (error: unknown) => setState({ isBusy: false, problem: sentence(error) }),
    );
  };
  return { ...state, run };
}
