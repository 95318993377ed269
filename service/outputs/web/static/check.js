// One check's own page: its evidence, and all that has happened to it.

import { checkCard, earlierCauses } from "./answer.js";
import { checkPath, getOrNothing, machinePath } from "./api.js";
import { evidencePanel } from "./evidence.js";
import { html } from "./libraries.js";
import { badge, machineAddress, place, stateOf } from "./marks.js";
import { moment, when } from "./words.js";

const STEPS = {
  acknowledged: "Acknowledged",
  planned: "Real, repair planned",
  nothing: "Nothing found",
  fault: "Fault found",
  recovered: "Closed itself",
  withdrawn: "Withdrawn",
  noted: "Cause or note changed",
  alarm: "Became an alarm",
};

export function actWords({ step, replaced, undone }) {
  if (!replaced) return STEPS[step];
  const effect = { true: " What that taught was undone.", false: " It was too late to undo what that taught." };
  return `${STEPS[step]}, in place of “${STEPS[replaced].toLowerCase()}”.${effect[undone] ?? ""}`;
}

function events(check) {
  const rows = [
    [check.onset, "The change began"],
    [check.time, "The check was raised"],
    ...check.updates.map(({ time, signal }) => [time, `It grew: ${signal.summary}`]),
    ...check.acts.map((act) => [act.at, actWords(act), act.user]),
  ];
  const row = ([time, what, who]) =>
    html`<tr>
      <td class="time">${moment(time)}</td>
      <td class="story">${what}</td>
      <td><bdi>${who}</bdi></td>
    </tr>`;
  return html`<div class="card flush">
    <table class="stacked events" aria-label="What happened">
      <thead>
        <tr><th>When</th><th>What</th><th>Who</th></tr>
      </thead>
      <tbody>${rows.toSorted(([a], [b]) => Date.parse(a) - Date.parse(b)).map(row)}</tbody>
    </table>
  </div>`;
}

export function checkView(frame, params, id) {
  const panel = evidencePanel(frame, params);
  let causes;

  async function load() {
    const check = await getOrNothing(checkPath(id));
    if (!check) return {};
    const open = check.state !== "closed";
    const machine = open ? await getOrNothing(machinePath(check.machine)) : undefined;
    if (open) causes ??= await earlierCauses();
    const evidence = await panel.load({ check }, machine?.last_reading ?? check.closed_at);
    return { check, machine, causes, evidence };
  }

  function draw(data) {
    const { check, evidence } = data;
    if (!check) {
      return html`<h1>There is no such check</h1>
        <p>The link is incomplete, or the check is older than checks are kept. <a href="#/checks">See the others</a>.</p>`;
    }
    return html`<div class="heading">
        <div>
          <div class="title"><h1>Check of <bdi>${check.machine}</bdi></h1>${badge(stateOf(check))}</div>
          <p class="soft">Raised ${when(check.time)} ${place(check)}</p>
        </div>
        <a class="button" href=${machineAddress(check.machine)}>See the machine now</a>
      </div>
      ${checkCard(frame, data, { linked: false })} ${panel.draw({ check }, evidence)}
      <h2>What happened</h2>
      ${events(check)}`;
  }

  return { title: ({ check }) => (check ? `Check of ${check.machine}` : "No such check"), load, draw };
}
