// One machine: its open check, its charts, its budget, and its earlier checks.

import { actionButtons } from "./actions.js";
import { checkCard, earlierCauses, lastAnswer } from "./answer.js";
import { checkPath, get, getChecks, getOrNothing, machinePath, now, query } from "./api.js";
import { budgetSection } from "./budget.js";
import { checkTable } from "./checks.js";
import { evidencePanel } from "./evidence.js";
import { situation } from "./fleet.js";
import { html, nothing } from "./libraries.js";
import { badge, place } from "./marks.js";
import { pauseTable } from "./pauses.js";
import { ago, count, duration } from "./words.js";

const CHECKS_SHOWN = 10;
// For a shift, an answer stays at the top with the way to take it back.
const FRESH_ANSWER_MS = 12 * 3_600_000;

function facts({ readings, last_arrival: last, coverage, skew }) {
  return [
    `${count(readings, "reading")}${last ? `, the last ${ago(last)}` : ""}`,
    coverage != null && `${Math.floor(100 * coverage)}% of its signals judged`,
    skew >= 1 && `its clocks are ${duration(skew)} apart`,
  ]
    .filter(Boolean)
    .join(" · ");
}

function situationCard(machine) {
  const lines = situation(machine);
  if (!lines.length) return nothing;
  return html`<div class="card situation ${machine.standing}">
    ${lines.map((line) => html`<p>${line}</p>`)}
    ${machine.status === "learning"
      ? html`<progress aria-label="Learning" value=${machine.learning_progress ?? 0}></progress>`
      : nothing}
  </div>`;
}

const isFreshAnswer = (check) =>
  ["nothing", "fault"].includes(check?.outcome) && now() - Date.parse(check.closed_at) < FRESH_ANSWER_MS;

export function machineView(frame, params, name) {
  const panel = evidencePanel(frame, params);
  let causes;

  async function load() {
    const machine = await getOrNothing(machinePath(name));
    if (!machine) return {};
    const [log, pauses, check] = await Promise.all([
      getChecks({ machine: name, state: "closed", per_page: CHECKS_SHOWN }),
      get("api/v1/pauses", { machine: name }),
      machine.check ? get(checkPath(machine.check)) : undefined,
    ]);
    causes = check ? (causes ?? (await earlierCauses())) : undefined;
    const evidence = machine.last_reading && (await panel.load({ machine, check }, machine.last_reading));
    return { machine, log, pauses, check, causes, evidence };
  }

  function draw(data) {
    const { machine, check, log, pauses, evidence } = data;
    if (!machine) {
      return html`<h1>No machine is called <bdi>${name}</bdi></h1>
        <p>It has sent nothing yet, or it was forgotten. <a href="#/">See the fleet</a>.</p>`;
    }
    return html`<div class="heading">
        <div>
          <div class="title"><h1><bdi>${name}</bdi></h1>${badge(machine.standing)} ${place(machine)}</div>
          <p class="soft">${facts(machine)}</p>
        </div>
        ${actionButtons(frame, machine)}
      </div>
      ${check && !check.outcome ? checkCard(frame, data, { linked: true }) : nothing} ${situationCard(machine)}
      ${isFreshAnswer(log.checks[0]) ? lastAnswer(frame, log.checks[0]) : nothing}
      ${evidence ? panel.draw(data, evidence) : nothing}
      ${pauses.length ? html`<h2>Pauses</h2><div class="card flush">${pauseTable(pauses, frame)}</div>` : nothing}
      ${budgetSection(frame, machine)}
      <h2>Earlier checks</h2>
      <div class="card flush">${checkTable(log.checks, { named: false })}</div>
      ${log.total > CHECKS_SHOWN
        ? html`<p class="links"><a href="#/checks${query({ machine: name })}">See them all</a></p>`
        : nothing}`;
  }

  return { title: () => name, load, draw };
}
