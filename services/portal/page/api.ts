import { messageOf, Refusal, REFUSAL_KINDS } from "../../../wsdl/model/errors.js";
import { PAGE_TOKEN_HEADER } from "../../../wsdl/model/portal.js";
import { SECOND } from "../../../wsdl/model/time.js";
import { REFUSAL_HEADER } from "../../../wsdl/model/uploads.js";

/** Longer than the service waits for news, so that a silent network is noticed. */
const READ_LIMIT = 30 * SECOND;

export function get<T>(path: string, signal = new AbortController().signal): Promise<T> {
  return call(path, { signal: AbortSignal.any([signal, AbortSignal.timeout(READ_LIMIT)]) });
}

export function post<T>(path: string, body: unknown = {}): Promise<T> {
  return call(path, { method: "POST", body: JSON.stringify(body) });
}

export async function logIn(token: string): Promise<void> {
  const { pageToken } = await post<{ pageToken: string }>("login", { token });
  localStorage.setItem(PAGE_TOKEN_HEADER, pageToken);
}

export async function logOut(): Promise<void> {
  await post("logout").finally(() => localStorage.removeItem(PAGE_TOKEN_HEADER));
}

export function hasLoggedIn(): boolean {
  return localStorage.getItem(PAGE_TOKEN_HEADER) !== null;
}

/** The service's messages are clauses. */
export function sentence(error: unknown): string {
  const message = messageOf(error);
  return `${message.replace(/^[a-z]+ /, (word) => word.charAt(0).toUpperCase() + word.slice(1))}.`;
}

export function sleep(duration: number): Promise<void> {
  return new Promise((resolve) => setTimeout(resolve, duration));
}

async function call<T>(path: string, request: RequestInit): Promise<T> {
  const headers = {
    [PAGE_TOKEN_HEADER]: localStorage.getItem(PAGE_TOKEN_HEADER) ?? "",
    "Content-Type": "application/json",
  };
  const response = await fetch(`api/${path}`, { ...request, headers }).catch((cause: unknown) => {
    throw new Refusal("unavailable", "the service did not answer", { cause });
  });
  if (response.ok) return (await response.json()) as T;
  const kind = REFUSAL_KINDS.find((it) => it === response.headers.get(REFUSAL_HEADER));
  throw new Refusal(
    kind ?? "unavailable",
    kind ? (await response.text()).trim() : `the service answered ${response.status}`,
  );
}
