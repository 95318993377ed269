// The shift report: what happened in a range of time and an area, to print or download.

import { get, now, query } from "./api.js";
import { checkTable } from "./checks.js";
import { situation } from "./fleet.js";
import { placeMenu, timeField } from "./forms.js";
import { html, keyed, nothing } from "./libraries.js";
import { badge, machineLink } from "./marks.js";
import { pauseTable } from "./pauses.js";
import { count, dated, whole, zone } from "./words.js";

const HOUR_MS = 3_600_000;
const LENGTHS = [
  [8, "Last 8 hours"],
  [12, "Last 12 hours"],
  [24, "Last day"],
  [168, "Last week"],
];
const MOST_ROWS = 500;

function summary({ checks, carried }) {
  const all = [...checks, ...carried];
  const amounts = [
    [checks.length, "Raised"],
    [checks.filter((check) => check.severity === "alarm").length, "Of them alarms"],
    [all.filter((check) => check.outcome === "fault").length, "Faults found"],
    [all.filter((check) => check.outcome === "nothing").length, "Nothing found"],
    [all.filter((check) => !check.outcome).length, "Still open"],
  ];
  return html`<dl class="card totals">
    ${amounts.map(([amount, word]) => html`<div><dt class="soft">${word}</dt><dd>${whole(amount)}</dd></div>`)}
  </dl>`;
}

const section = (title, rows, table) =>
  html`<h2>${title}</h2>
    <div class="card flush">${table(rows.slice(0, MOST_ROWS))}</div>
    ${rows.length > MOST_ROWS
      ? html`<p>These are the first ${MOST_ROWS} of ${count(rows.length, "row")}. The CSV has them all.</p>`
      : nothing}`;

const unwatchedTable = (machines) =>
  html`<table class="stacked">
    <tbody>
      ${machines.map(
        (machine) =>
          html`<tr>
            <th scope="row">${machineLink(machine.name)}</th>
            <td>${badge(machine.standing)}</td>
            <td class="story">${situation(machine).join(" ")}</td>
          </tr>`,
      )}
    </tbody>
  </table>`;

export function reportView(frame, params) {
  const choices = Object.fromEntries(["hours", "since", "until", "area", "line"].map((key) => [key, params.get(key)]));
  const fixed = Date.parse(choices.since) < Date.parse(choices.until);
  const hours = LENGTHS.find(([each]) => each === Number(choices.hours))?.[0] ?? LENGTHS[0][0];
  const [since, until] = fixed ? [choices.since, choices.until].map(Date.parse) : [now() - hours * HOUR_MS, now()];
  const { area, line } = choices;
  const wanted = { since: new Date(since).toISOString(), until: new Date(until).toISOString(), area, line };
  const address = (changes) => `#/report${query({ ...choices, ...changes })}`;
  const choose = (changes) => (location.hash = address(changes));
  let loaded;

  function chooseDates(event) {
    event.preventDefault();
    const [from, to] = [event.target.since, event.target.until].map((field) => new Date(field.value));
    if (from < to) choose({ hours: null, since: from.toISOString(), until: to.toISOString() });
    else frame.complain("The end must come after the start.");
  }

  const chip = ([each, word]) =>
    html`<a class="chip" aria-current=${!fixed && each === hours} href=${address({ hours: each, since: null, until: null })}>${word}</a>`;
  const menu = (label, key, places) =>
    placeMenu(label, places.map(({ name }) => [name, name]), choices[key], (value) => choose({ [key]: value }));
  const checks = (rows) => checkTable(rows, { named: true, steps: true });

  const draw = ([report, { areas, lines }]) =>
    html`<div class="heading">
        <div>
          <h1>Shift report${[area, line].filter(Boolean).map((each) => html`, <bdi>${each}</bdi>`)}</h1>
          <p class="soft">${dated(since)} to ${dated(until)} (${zone}), as known at ${dated(report.made_at)}</p>
        </div>
        <div class="buttons">
          <button @click=${() => print()}>Print</button>
          <a class="button" href="api/v1/report.csv${query({ ...wanted, timezone: zone })}" download>Download as CSV</a>
        </div>
      </div>
      <div class="tools">
        <div class="chips">${LENGTHS.map(chip)} ${menu("Area", "area", areas)} ${menu("Line", "line", lines)}</div>
        ${keyed(
          `${since} ${until}`,
          html`<form class="dates" @submit=${chooseDates}>
            ${timeField("From", "since", since)} ${timeField("To", "until", until)} <button>Show</button>
          </form>`,
        )}
      </div>
      ${summary(report)} ${section("Checks raised", report.checks, checks)}
      ${report.carried.length ? section("Checks open from before", report.carried, checks) : nothing}
      ${report.pauses.length ? section("Pauses", report.pauses, pauseTable) : nothing}
      ${report.unwatched.length ? section("Not fully watched now", report.unwatched, unwatchedTable) : nothing}`;

  // A report holds still while it is read, and a long one is too costly to fetch again and again.
  const load = async () =>
    (loaded ??= await Promise.all([get("api/v1/report", wanted), get("page/fleet", { area, per_page: 1 })]));
  return { title: () => "Shift report", load, draw };
}
