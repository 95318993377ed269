// An open check, and the form that answers it.

import { html, keyed, nothing } from "./libraries.js";
import { capital, duration, moment, seconds } from "./words.js";

const OTHERS_NAMED = 4;
const THANKS = {
  fault: "Recorded: a fault. The machine starts afresh.",
  nothing: "Recorded: nothing found. This is now taken as normal.",
};

function timing(check) {
  const delay = seconds(check.time) - seconds(check.onset);
  const raised = delay >= 1 ? `${duration(delay)} later` : "at once";
  const taken = check.acknowledged_at ? ` Acknowledged at ${moment(check.acknowledged_at)}.` : "";
  return `It began at ${moment(check.onset)}, and the check was raised ${raised}.${taken}`;
}

function others(check) {
  const names = check.signals.slice(1, 1 + OTHERS_NAMED).map((signal) => signal.summary);
  return names.length ? html`<p class="soft">Also: ${names.join("; ")}.</p>` : nothing;
}

/** `causes` are those given before, offered so that one fault keeps one name. */
export function answerCard(frame, { machine, check, causes }) {
  const fellBack = machine.odds < machine.threshold_odds;
  const path = `api/v1/checks/${encodeURIComponent(check.id)}`;

  function answer(event, found) {
    const { cause, note } = event.target.form;
    const verdict = { found, cause: cause.value, note: note.value };
    frame.command(`${path}/verdict`, verdict, THANKS[found]);
  }

  const acknowledge = () =>
    frame.command(`${path}/acknowledge`, undefined, "Acknowledged. Others can see that.");

  // Enter in a field must not pick a verdict, so the form has no submit button.
  return keyed(
    check.id,
    html`<section class="card open-check ${check.state}" aria-label="Open check">
      <div>
        <h2>${check.summary}</h2>
        <p>${timing(check)}</p>
        ${others(check)}
        ${fellBack ? html`<p class="soft">The odds have since fallen back.</p>` : nothing}
        ${check.likely_fault
          ? html`<p class="hint">${capital(check.likely_fault.sentence)}</p>`
          : nothing}
        ${check.state === "open"
          ? html`<p class="acknowledge">
              <button @click=${acknowledge}>Acknowledge</button>
              <span class="soft">Tells others that you are on it.</span>
            </p>`
          : nothing}
      </div>
      <form autocomplete="off" @submit=${(event) => event.preventDefault()}>
        <h3>What did you find?</h3>
        <div class="pair">
          <label>
            Cause
            <input name="cause" list="causes" maxlength="100" placeholder="Optional, such as worn seal" />
          </label>
          <label>
            Note
            <input name="note" maxlength="4000" placeholder="Optional" />
          </label>
          <div>
            <button type="button" class="primary" @click=${(event) => answer(event, "fault")}>
              Found a fault
            </button>
            <small>Answer once it is mended.</small>
          </div>
          <div>
            <button type="button" class="primary" @click=${(event) => answer(event, "nothing")}>
              Found nothing
            </button>
            <small>This is then taken as normal.</small>
          </div>
        </div>
        <datalist id="causes">${causes.map((cause) => html`<option value=${cause}></option>`)}</datalist>
      </form>
    </section>`,
  );
}
