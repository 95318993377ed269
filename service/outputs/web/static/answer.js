// A check: what is wrong, how sure that is, and the form that answers it or corrects the answer.

import { checkPath, get, may } from "./api.js";
import { ask, dialogButton } from "./forms.js";
import { html, keyed, nothing } from "./libraries.js";
import { badge, checkAddress, stateOf } from "./marks.js";
import { by, capital, duration, number, seconds, when, withUnit } from "./words.js";

const OTHERS_NAMED = 4;
const ANSWERS = {
  planned: {
    word: "Real, repair planned",
    help: "It stays open. You are told if it gets worse.",
    done: "Recorded: a repair is planned. You are told if it gets worse.",
  },
  fault: {
    word: "Found a fault",
    help: "Answer once it is mended.",
    done: "Recorded: a fault. The machine starts afresh.",
  },
  nothing: {
    word: "Found nothing",
    help: "This is then taken as normal.",
    done: "Recorded: nothing found.",
  },
};
const DOUBTS = {
  alarm: "A signal is past its limit. No answer makes that normal: the alarm comes back while it stays there.",
  planned: "Someone has found this to be real, and planned a repair.",
  growing: "This change is still growing, as wear does. If it is taken as normal, the next warning comes later.",
  large: "This change is large. If it is taken as normal, it is not reported again.",
};

/** The causes given before, offered so that one fault keeps one name. */
export async function earlierCauses() {
  const faults = await get("api/v1/checks", { outcome: "fault" });
  return [...new Set(faults.map((fault) => fault.cause).filter(Boolean))];
}

function timing(check) {
  const delay = seconds(check.time) - seconds(check.onset);
  const raised = delay >= 1 ? `${duration(delay)} later` : "at once";
  return `It began ${when(check.onset)}, and the check was raised ${raised}.`;
}

/** An alarm may have gone on since its sentence. Of a small change, one reading says nothing. */
function present(check, machine) {
  const signal = machine?.signals.find((each) => each.name === check.signals[0]?.name);
  if (check.severity !== "alarm" || !signal?.fresh || signal.value == null || machine.status === "stopped") return "";
  const say = (value) => withUnit(number(value, signal.band && signal.band / 5), signal.unit);
  return `It now reads ${say(signal.value)}${signal.expected == null ? "" : `, where ${say(signal.expected)} is expected`}.`;
}

/** The probability is not calibrated. The size and the budget are what can be said honestly. */
function sureness(check, machine) {
  if (check.severity === "alarm") return "Certain, if the sensor is right: it has stayed past its limit.";
  const interval = machine?.performance.promised_false_check_interval;
  const sentences = [
    check.size >= 1 && `The change is ${number(check.size, check.size < 10 ? 0.1 : 1)} times the normal scatter.`,
    check.updates.length && "It has grown since.",
    interval && `When healthy, this machine raises a false check about once in ${duration(interval)}.`,
  ];
  return sentences.filter(Boolean).join(" ");
}

/** Who last moved the check on, and when. */
function lastStep(check) {
  const words = { acknowledged: "Acknowledged", planned: "Repair planned", fault: "Fault found", nothing: "Nothing found" };
  const act = check.acts.findLast((each) => each.step in words);
  return act ? `${words[act.step]} ${when(act.at)}${by(act.user)}.` : "";
}

export const remarks = ({ cause, note }) =>
  html`${cause ? html`<p class="soft">Cause: ${cause}</p>` : nothing}
  ${note ? html`<p class="soft note">Note: ${note}</p>` : nothing}`;

const remarkFields = (check, causes) =>
  html`<label>
      Cause
      <input name="cause" list="causes" maxlength="100" value=${check.cause ?? ""} placeholder="Optional, such as worn seal" />
    </label>
    <label>Note <input name="note" maxlength="4000" value=${check.note ?? ""} placeholder="Optional" /></label>
    <datalist id="causes">${causes.map((cause) => html`<option value=${cause}></option>`)}</datalist>`;

async function answer(frame, shown, found, { cause, note }) {
  const verdict = { found, cause: cause.value, note: note.value, replace: shown.state === "closed" };
  // It may have grown since the last refresh.
  const check = found === "nothing" ? await get(checkPath(shown.id)).catch(() => shown) : shown;
  const done = ({ acts }) =>
    acts.at(-1)?.undone === false
      ? "The record is corrected, but it was too late to undo what the machine learned. Relearn it once it is healthy."
      : ANSWERS[found].done;
  const send = () => frame.attempt(`${checkPath(check.id)}/verdict`, verdict, done);
  if (found !== "nothing" || !check.doubt || check.outcome === "nothing") return send();
  ask({
    title: "Is there really nothing wrong?",
    body: () =>
      html`<p><strong><bdi>${check.machine}</bdi>: ${check.summary}</strong></p>
        <p>${DOUBTS[check.doubt]}</p>
        <p>If it is real but can wait, cancel and press “${ANSWERS.planned.word}”.</p>`,
    submit: "Yes, nothing is wrong",
    act: send,
  });
}

export function correctButton(frame, check) {
  if (!may("answer")) return nothing;
  const given = check.outcome in ANSWERS;
  const choice = ([found, { word }]) =>
    html`<label class="choice">
      <input type="radio" name="found" value=${found} ?checked=${found === check.outcome} required /> ${word}
    </label>`;
  return dialogButton({
    word: given ? "Change the answer…" : "Say what was found…",
    title: "What was really found?",
    body: () =>
      html`${given ? html`<p>What the machine learned from the earlier answer is undone.</p>` : nothing}
        <div>${Object.entries(ANSWERS).map(choice)}</div>
        ${remarkFields(check, [])}`,
    submit: "Save",
    act: (fields) => answer(frame, check, fields.found.value, fields),
  });
}

function answerForm(frame, check, causes) {
  if (!may("answer")) return html`<p class="soft">You may look, but not answer.</p>`;
  async function press(event, found) {
    frame.complain(await answer(frame, check, found, event.target.form));
  }
  const button = ([found, { word, help }]) =>
    html`<button type="button" class="primary" @click=${(event) => press(event, found)}>${word}</button>
      <small>${help}</small>`;
  // Enter in a field must not pick a verdict, so the form has no submit button.
  return html`<form autocomplete="off" @submit=${(event) => event.preventDefault()}>
    <h3>What did you find?</h3>
    ${remarkFields(check, causes)}
    <div class="answers">${Object.entries(ANSWERS).map(button)}</div>
  </form>`;
}

/** On a machine's page the card links to the check's own. */
export function checkCard(frame, { machine, check, causes }, { linked }) {
  const open = check.state !== "closed";
  const others = check.signals.slice(1, 1 + OTHERS_NAMED).map((signal) => signal.summary);
  const [sure, step] = [sureness(check, machine), lastStep(check)];
  const acknowledge = () =>
    frame.command(`${checkPath(check.id)}/acknowledge`, undefined, "Acknowledged. Others can see that.");
  return keyed(
    check.id,
    html`<section class="card check-card ${stateOf(check)}" aria-label=${open ? "Open check" : "Closed check"}>
      <div>
        <h2>${check.summary}</h2>
        <p>${timing(check)} ${present(check, machine)}</p>
        ${others.length ? html`<p>Also: ${others.join("; ")}.</p>` : nothing}
        ${sure ? html`<p class="soft"><strong>How sure:</strong> ${sure}</p>` : nothing}
        ${check.likely_fault ? html`<p class="hint">${capital(check.likely_fault.sentence)}</p>` : nothing}
        ${open ? remarks(check) : nothing}
        <p class="acknowledge">
          ${check.state === "open" && may("answer")
            ? html`<button @click=${acknowledge}>Acknowledge</button>
                <span class="soft">Tells others that you are on it.</span>`
            : html`<span>${open ? step : ""}</span>`}
          ${linked ? html`<a href=${checkAddress(check.id)}>This check’s page</a>` : nothing}
        </p>
      </div>
      ${open
        ? answerForm(frame, check, causes)
        : html`<div class="outcome">
            ${check.outcome in ANSWERS ? html`<p><strong>${step}</strong></p>` : badge(check.outcome)}
            ${remarks(check)} ${correctButton(frame, check)}
          </div>`}
    </section>`,
  );
}

/** The answer just given, with the way to take it back. */
export const lastAnswer = (frame, check) =>
  html`<section class="card last-answer" aria-label="Last answer">
    <p><a href=${checkAddress(check.id)}>${check.summary}</a>. ${lastStep(check)}</p>
    ${correctButton(frame, check)}
  </section>`;
