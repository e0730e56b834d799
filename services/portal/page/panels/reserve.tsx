import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { Refusal } from "../../../../wsdl/model/errors.js";
import type { Estimate } from "../../../../wsdl/model/managers.js";
import type { Offers, ReservationRow, Wish } from "../../../../wsdl/model/portal.js";
import type { Instant } from "../../../../wsdl/model/time.js";
import { formatCredits, parseCredits } from "../../../../wsdl/text/credits.js";
import { parseDuration } from "../../../../wsdl/text/duration.js";
import { parseTime } from "../../../../wsdl/text/instant.js";
import { post } from "../api.js";
import { useAction } from "../hooks.js";
import type { Changing, Showing } from "../props.js";
import { sitesOf, whenOf } from "../words.js";
import { Problem } from "./controls.js";

export function Reserve({ view, now, mayChange }: Showing & Changing): VNode {
  const [answer, setAnswer] = useState<Offers & { wish: Wish }>();
  const [booked, setBooked] = useState<ReservationRow>();
  const { problem, run } = useAction();
  const ask = (form: HTMLFormElement): void =>
    run(async () => {
      setAnswer(undefined);
      setBooked(undefined);
      const wish = wishIn(new FormData(form), now);
      setAnswer({ ...(await post<Offers>("offers", wish)), wish });
    });
  const take = ({ site, start }: Estimate): void =>
    run(async () => {
      setBooked(await post("reservations", { wish: answer?.wish, start, sites: site.split(" ") }));
      setAnswer(undefined);
    });

  return (
    <section class="card" aria-label="Find a window">
      <h2>Find a window</h2>
      <form
        class="fields"
        onSubmit={(event) => {
          event.preventDefault();
          ask(event.currentTarget);
        }}
        onInput={() => setAnswer(undefined)}
      >
        <label>
          Processors <input name="processors" type="number" min={1} max={1e6} defaultValue="4" required />
        </label>
        <label>
          For <input name="duration" defaultValue="1h" title="Like 90s, 10m or 1h30m" required />
        </label>
        <label>
          From <input name="from" placeholder="now" title="Like +2h or 2030-01-31T14:00" />
        </label>
        {view.service.role === "dispatcher" && (
          <>
            <label>
              A job pays <input name="payment" defaultValue="100" title="Credits" inputMode="decimal" />
            </label>
            <label class="row">
              <input name="split" type="checkbox" /> May split
            </label>
          </>
        )}
        <button class="primary">Find</button>
      </form>
      <Problem text={problem} />
      {answer && (
        <div class="stack" aria-live="polite">
          <h3>Reserved, at no cost, it would start</h3>
          {answer.toReserve.map((offer) => (
            <Offer key={offer.site} offer={offer} now={now}>
              <button disabled={!mayChange} aria-label={`Reserve at ${offer.site}`} onClick={() => take(offer)}>
                Reserve
              </button>
            </Offer>
          ))}
          {answer.toQueue.length > 0 && <h3>Queued as a job, it should start</h3>}
          {answer.toQueue.map((offer) => (
            <Offer key={offer.site} offer={offer} now={now}>
              <span>{offer.cost !== undefined && `${formatCredits(offer.cost)} credits`}</span>
            </Offer>
          ))}
        </div>
      )}
      {booked && view.reservations.some(({ key }) => key === booked.key) && (
        <p role="status">
          It is reserved. Use it with <code>gridslot submit --reservation {booked.id}</code>
        </p>
      )}
    </section>
  );
}

function Offer({
  offer: { site, start, refusal },
  now,
  children,
}: {
  offer: Estimate;
  now: Instant;
  children: VNode;
}): VNode {
  return (
    <div class="row">
      <p class="grow">
        <b>{sitesOf(site)}</b>{" "}
        {start === undefined ? <span class="muted">{refusal}</span> : whenOf(Math.max(start, now), now)}
      </p>
      {start !== undefined && children}
    </div>
  );
}

function wishIn(form: FormData, now: Instant): Wish {
  const typed = (name: string): string => (form.get(name) as string | null)?.trim() ?? "";
  const duration = parseDuration(typed("duration"));
  if (duration === 0) throw new Refusal("invalid", "the duration must be longer than 0s");
  const payment = parseCredits(typed("payment"));
  if (typed("payment") && payment === undefined)
    throw new Refusal("invalid", "a payment is from 0 to 999999999 credits, with at most three decimals");
  return {
    ...{ processors: Number(typed("processors")), duration, payment },
    notBefore: typed("from") ? parseTime(typed("from"), now) : undefined,
    maySplit: form.has("split") || undefined,
  };
}
