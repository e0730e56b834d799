import { render, type VNode } from "preact";
import { messageOf } from "../../../wsdl/model/errors.js";
import { hasLoggedIn, logIn, logOut, sentence } from "./api.js";
import { Portal } from "./portal.js";

function show(page: VNode): void {
  render(page, document.getElementById("app") ?? document.body);
}

function showWelcome(reason?: string): void {
  document.title = "gridslot";
  show(
    <main class="card welcome">
      <h1>gridslot</h1>
      {reason && (
        <p class="alarm" role="alert">
          {reason}
        </p>
      )}
      <p>To log in, run this where your grid certificate is, and open the link that it prints:</p>
      <pre>gridslot portal -F {location.origin}</pre>
      <p class="muted">The browser needs no certificate of yours. If it asks for one, choose none.</p>
    </main>,
  );
}

async function start(): Promise<void> {
  const token = location.hash.slice(1);
  history.replaceState(null, "", location.pathname);
  if (token) await logIn(token);
  if (!hasLoggedIn()) {
    showWelcome();
    return;
  }
  const leave = (): void =>
    void logOut().then(
      () => showWelcome(),
      (error: unknown) => showWelcome(`This browser has forgotten the login, but ${messageOf(error)}.`),
    );
  show(<Portal key={token} onRefused={showWelcome} onLogOut={leave} />);
}

const begin = (): void => void start().catch((error: unknown) => showWelcome(sentence(error)));
// A new link in the same tab loads nothing.
addEventListener("hashchange", begin);
begin();
