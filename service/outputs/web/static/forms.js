// Controls that several views share.

import { html, nothing, render } from "./libraries.js";
import { localTime } from "./words.js";

export const chip = (word, pressed, act) =>
  html`<button class="chip" aria-pressed=${pressed} @click=${act}>${word}</button>`;

/** A date and a time of day, in the browser's zone. `time` is in milliseconds, if it is known. */
export const timeField = (label, name, time, required = true) =>
  html`<label>
    ${label}
    <input type="datetime-local" name=${name} value=${time ? localTime(time) : ""} ?required=${required} />
  </label>`;

/**
 * Ask in a dialog. It stands outside the view, so no refresh changes what is being agreed to.
 * `act(fields)` may give a sentence that says what is wrong, and the dialog then stays.
 */
export function ask({ title, body, submit, act }) {
  const dialog = document.createElement("dialog");
  const close = () => dialog.close();

  async function send(event) {
    event.preventDefault();
    const button = event.target.querySelector(".primary");
    button.disabled = true;
    const problem = await act(event.target.elements);
    button.disabled = false;
    if (problem) event.target.querySelector("[role=alert]").textContent = problem;
    else close();
  }

  render(
    html`<form autocomplete="off" @submit=${send}>
      <h2 id="question">${title}</h2>
      ${body()}
      <p role="alert" class="alarm"></p>
      <div class="buttons">
        <button type="button" @click=${close}>Cancel</button>
        <button class="primary">${submit}</button>
      </div>
    </form>`,
    dialog,
  );
  dialog.setAttribute("aria-labelledby", "question");
  dialog.addEventListener("close", () => dialog.remove());
  addEventListener("hashchange", close, { once: true });
  document.body.append(dialog);
  dialog.showModal();
}

export const dialogButton = ({ word, kind = nothing, ...question }) =>
  html`<button type="button" class=${kind} @click=${() => ask(question)}>${word}</button>`;

/** A choice of area or line. `options` are [value, words] pairs. */
export function placeMenu(label, options, chosen, choose) {
  const all = chosen && !options.some(([value]) => value === chosen) ? [[chosen, chosen], ...options] : options;
  if (!all.length) return nothing;
  const option = ([value, words]) => html`<option value=${value} .selected=${value === chosen}>${words}</option>`;
  return html`<select aria-label=${label} @change=${(event) => choose(event.target.value)}>
    ${[["", `Every ${label.toLowerCase()}`], ...all].map(option)}
  </select>`;
}
