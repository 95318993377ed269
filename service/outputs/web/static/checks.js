// The log of checks, newest first.

import { remarks } from "./answer.js";
import { getChecks, query } from "./api.js";
import { actWords } from "./check.js";
import { html, nothing, repeat } from "./libraries.js";
import { badge, checkAddress, machineLink, pageNumber, pager, place, stateOf } from "./marks.js";
import { by, moment } from "./words.js";

const PER_PAGE = 50;
const FILTERS = new Map([
  ["", ["All", {}]],
  ["unanswered", ["Unanswered", { state: "unanswered" }]],
  ["alarm", ["Alarms", { severity: "alarm" }]],
  ["fault", ["Fault found", { outcome: "fault" }]],
  ["nothing", ["Nothing found", { outcome: "nothing" }]],
]);

/** With `steps`, each check also says who did what. */
export function checkTable(checks, { named, steps }) {
  if (!checks.length) return html`<p class="none">No checks.</p>`;
  const step = (act) => html`<p class="soft">${moment(act.at)}${by(act.user)}: ${actWords(act)}</p>`;
  const row = (check) =>
    html`<tr>
      <td class="time">${moment(check.time)}</td>
      ${named ? html`<th scope="row">${machineLink(check.machine)} ${place(check)}</th>` : nothing}
      <td class="story">
        <a href=${checkAddress(check.id)}>${check.summary}</a>
        ${remarks(check)} ${steps ? check.acts.map(step) : nothing}
      </td>
      <td>
        ${badge(stateOf(check))}
        ${check.outcome && check.severity === "alarm" ? html`<small class="place">Was an alarm</small>` : nothing}
      </td>
    </tr>`;
  return html`<table class="stacked">
    <thead>
      <tr>
        <th>Raised</th>
        ${named ? html`<th>Machine</th>` : nothing}
        <th>What changed</th>
        <th>Outcome</th>
      </tr>
    </thead>
    <tbody>${repeat(checks, (check) => check.id, row)}</tbody>
  </table>`;
}

export function checksView(_, params) {
  const choices = {
    show: FILTERS.has(params.get("show")) ? params.get("show") : "",
    machine: params.get("machine"),
    page: pageNumber(params),
  };
  const wanted = { ...FILTERS.get(choices.show)[1], machine: choices.machine };
  const chip = ([show, [word]]) =>
    html`<a
      class="chip"
      aria-current=${show === choices.show}
      href="#/checks${query({ show, machine: choices.machine })}"
      >${word}</a
    >`;
  return {
    title: () => "Checks",
    load: () => getChecks({ ...wanted, page: choices.page, per_page: PER_PAGE }),
    draw: ({ checks, total }) =>
      html`<h1>Checks${choices.machine ? html` of <bdi>${choices.machine}</bdi>` : nothing}</h1>
        <div class="tools">
          <nav class="chips" aria-label="Show">${[...FILTERS].map(chip)}</nav>
          <a class="button" href="api/v1/checks.csv${query(wanted)}" download>Download as CSV</a>
        </div>
        <div class="card flush">${checkTable(checks, { named: true })}</div>
        ${pager("/checks", choices, PER_PAGE, total)}`,
  };
}
