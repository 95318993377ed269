// Pauses for planned work: the list, and the form that adds one.

import { get, may, now } from "./api.js";
import { dialogButton, timeField } from "./forms.js";
import { html, nothing, render, repeat } from "./libraries.js";
import { badge } from "./marks.js";
import { by, count, moment } from "./words.js";

const HOUR_MS = 3_600_000;
const TYPING_MS = 400;
const USUAL_MS = 4 * HOUR_MS;
const REMEMBERED_MS = 7 * 24 * HOUR_MS;

const isoOf = (field) => (field.value ? new Date(field.value).toISOString() : null);
const lines = (field) => field.value.split("\n").map((line) => line.trim()).filter(Boolean);

/** So that a misspelt pattern shows before it is trusted. */
async function showMatches({ target: field }) {
  const asked = field.value;
  await new Promise((done) => setTimeout(done, TYPING_MS));
  if (field.value !== asked) return;
  const { total, names } = await get("page/matching", { match: lines(field) }).catch(() => ({}));
  if (field.value !== asked || !names) return;
  const listed = `${count(total, "machine")}: ${names.join(", ")}${total > names.length ? ", …" : ""}`;
  render(total ? listed : "No machine fits yet.", field.form.querySelector("[aria-live]"));
}

/** For the machine of that `name`, or else for those that the user lists. */
export function pauseButton(frame, name) {
  function pause({ match, start, end, reason }) {
    const body = { match: name ? [name] : lines(match), start: isoOf(start), end: isoOf(end), reason: reason.value };
    return frame.attempt("api/v1/pauses", body, body.start ? "The pause is planned." : "Paused.");
  }
  const machines = html`<label>
      Machines, one to a line; * stands for any text
      <textarea name="match" rows="2" placeholder="line-2/*" required @input=${showMatches}></textarea>
    </label>
    <small aria-live="polite"></small>`;
  return dialogButton({
    word: name ? "Pause…" : "Add a pause…",
    title: name ? html`Pause <bdi>${name}</bdi>` : "Add a pause",
    body: () =>
      html`<p>No checks are raised during a pause. It ends by itself.</p>
        ${name ? nothing : machines}
        <label>Reason <input name="reason" maxlength="200" placeholder="Such as seal change" required /></label>
        ${timeField("From (leave it empty to begin now)", "start", undefined, false)} ${timeField("Until", "end", now() + USUAL_MS)}`,
    submit: "Pause",
    act: pause,
  });
}

/** With a `frame`, those that are not over can be ended. */
export function pauseTable(pauses, frame) {
  if (!pauses.length) return html`<p class="none">No pauses.</p>`;
  function ending({ id, state }) {
    const word = { active: "End now", planned: "Call off" }[state];
    if (!word || !frame || !may("manage")) return nothing;
    const path = `api/v1/pauses/${encodeURIComponent(id)}/cancel`;
    return html`<button @click=${() => frame.command(path, undefined, "The pause is off.")}>${word}</button>`;
  }
  const row = (pause) =>
    html`<tr>
      <th scope="row">${pause.match.map((each) => html`<p><bdi>${each}</bdi></p>`)}</th>
      <td class="span">${moment(pause.start)} to ${moment(pause.end)}</td>
      <td class="story">
        ${pause.reason}
        ${pause.user ? html`<p class="soft">Set${by(pause.user)}</p>` : nothing}
        ${pause.cancelled_by ? html`<p class="soft">Ended${by(pause.cancelled_by)}</p>` : nothing}
      </td>
      <td><div class="buttons">${badge(`pause ${pause.state}`)} ${ending(pause)}</div></td>
    </tr>`;
  return html`<table class="stacked" aria-label="Pauses">
    <thead>
      <tr><th>Machines</th><th>When</th><th>Reason</th><th>State</th></tr>
    </thead>
    <tbody>${repeat(pauses, (pause) => pause.id, row)}</tbody>
  </table>`;
}

export function pausesView(frame) {
  const over = (pause) => pause.state === "over" || pause.state === "cancelled";
  return {
    title: () => "Pauses",
    load: () => get("api/v1/pauses", { since: new Date(now() - REMEMBERED_MS).toISOString() }),
    draw: (pauses) =>
      html`<div class="heading">
          <h1>Pauses</h1>
          ${may("manage") ? pauseButton(frame) : nothing}
        </div>
        <div class="card flush">${pauseTable(pauses.filter((pause) => !over(pause)), frame)}</div>
        <h2>Ended in the last week</h2>
        <div class="card flush">${pauseTable(pauses.filter(over).reverse())}</div>`,
  };
}
