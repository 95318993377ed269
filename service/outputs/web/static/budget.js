// A machine's budget of false checks: what it promises, what was achieved, and how to change it.

import { get, may, Refusal } from "./api.js";
import { dialogButton } from "./forms.js";
import { html, nothing, render } from "./libraries.js";
import { by, capital, count, duration, when } from "./words.js";

const DAY = 86400;
// A promise this far from the wish is worth a remark.
const NEAR = 1.25;

const delay = (span) => (span == null ? "mostly missed" : duration(span));

function effectTable({ now, then }, wish) {
  if (!then) return html`<p>It is still learning. The budget holds once it has learned.</p>`;
  const row = (word, say) =>
    html`<tr><th scope="row">${word}</th><td>${say(now)}</td><td><strong>${say(then)}</strong></td></tr>`;
  const ratio = wish / then.false_check_interval;
  return html`<table class="effect">
      <thead>
        <tr><td></td><th>Now</th><th>Then</th></tr>
      </thead>
      <tbody>
        ${row("A false check in", (promise) => duration(promise.false_check_interval))}
        ${row("Large fault found in", (promise) => delay(promise.large_fault_delay))}
        ${row("Small fault found in", (promise) => delay(promise.small_fault_delay))}
      </tbody>
    </table>
    ${wish && (ratio > NEAR || ratio < 1 / NEAR) ? html`<p>That is as near as its history allows.</p>` : nothing}`;
}

function changeButton(frame, machine) {
  const path = `api/v1/budgets/${encodeURIComponent(machine.name)}`;
  const budget = ({ days }) => (days.value ? `1/${days.valueAsNumber}d` : null);

  async function preview({ target: { form, value } }) {
    let effect = nothing;
    try {
      if (form.days.validity.valid) effect = effectTable(await get(path, { false_checks: budget(form) }), value * DAY);
    } catch (error) {
      effect = error instanceof Refusal ? capital(error.message) : "The daemon did not answer.";
    }
    if (form.days.value === value) render(effect, form.querySelector("[aria-live]"));
  }

  const interval = machine.budget?.interval ?? machine.performance.promised_false_check_interval;
  return dialogButton({
    word: "Change the budget…",
    title: html`False checks on <bdi>${machine.name}</bdi>`,
    body: () =>
      html`<p>Fewer false checks mean later warnings. Alarms on limits do not count, and do not change.</p>
        <label>
          Days of running for each false check
          <input
            name="days"
            type="number"
            min="0.001"
            max="36500"
            step="any"
            value=${interval ? Number((interval / DAY).toPrecision(3)) : ""}
            @input=${preview}
            @focus=${preview}
          />
          <small>Leave it empty to go back to the configured budget.</small>
        </label>
        <div aria-live="polite"></div>`,
    submit: "Save",
    act: (fields) => frame.attempt(path, { false_checks: budget(fields) }, "The budget is changed."),
  });
}

function promiseTable({ performance: given, outcomes }) {
  const delays = [
    [given.promised_large_fault_delay, "large"],
    [given.promised_small_fault_delay, "small"],
  ]
    .filter(([span]) => span != null)
    .map(([span, size]) => `${duration(span)} for a ${size} fault`);
  return html`<div class="card flush">
    <table class="promise">
      <thead>
        <tr><td></td><th>Promised</th><th>Achieved</th></tr>
      </thead>
      <tbody>
        <tr>
          <th scope="row">False checks</th>
          <td>1 in ${duration(given.promised_false_check_interval)}</td>
          <td>${given.false_checks} in ${duration(given.healthy_time)} of healthy running</td>
        </tr>
        <tr>
          <th scope="row">Delay to a check</th>
          <td>${delays.join(", ")}</td>
          <td>
            ${given.achieved_delay == null
              ? html`<span class="soft">No fault found yet</span>`
              : `${duration(given.achieved_delay)} on average, over ${count(outcomes.fault, "fault")}`}
          </td>
        </tr>
      </tbody>
    </table>
  </div>`;
}

export function budgetSection(frame, machine) {
  const { budget, performance } = machine;
  return html`<div class="heading section">
      <h2>Budget of false checks</h2>
      ${may("manage") ? changeButton(frame, machine) : nothing}
    </div>
    ${budget
      ? html`<p class="soft">Set to 1 in ${duration(budget.interval)} ${when(budget.at)}${by(budget.user)}.</p>`
      : nothing}
    ${performance.promised_false_check_interval == null
      ? html`<p class="card none">Nothing is promised until it has learned.</p>`
      : promiseTable(machine)}`;
}
