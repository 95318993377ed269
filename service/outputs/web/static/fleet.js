// The fleet, worst first. The daemon sorts and searches, so only one screen of it is fetched.

import { get, query } from "./api.js";
import { chip, placeMenu } from "./forms.js";
import { html, nothing, repeat } from "./libraries.js";
import { badge, machineLink, pageNumber, pager, place, signsMeter, STANDINGS, stateOf } from "./marks.js";
import { welcome } from "./welcome.js";
import { ago, by, capital, count, moment, whole } from "./words.js";

const PER_PAGE = 50;
const TYPING_MS = 150;
const ISO_TIME = /\d{4}-\d\d-\d\dT[\d:.]+Z/g;

/** One of the daemon's remarks, with its times made local. */
const sentence = (text) =>
  text && capital(text).replace(ISO_TIME, (time) => (Date.parse(time) ? moment(time) : time)).replace(/[^.]$/, "$&.");

/** What there is to say about a machine, besides its open check. */
export function situation(machine) {
  const { pause, coverage, past_limit: past } = machine;
  const since = machine.last_arrival ? ` since ${moment(machine.last_arrival)}` : "";
  const sentences = {
    learning: `Learning what is normal: ${Math.floor(100 * (machine.learning_progress ?? 0))}% done.`,
    stopped: "Not running. Watching goes on when it starts.",
    paused: pause
      ? `Paused until ${moment(pause.end)}${by(pause.user)}: ${pause.reason}`
      : "Paused with no end. No checks are raised until it is resumed.",
    watching: coverage != null && coverage < 1 && `Only ${Math.floor(100 * coverage)}% of its signals are being judged.`,
  };
  const unheard =
    machine.condition === "disconnected"
      ? "Its broker cannot be reached, so nothing is known of it now."
      : machine.silent && `Nothing has arrived${since}.`;
  return [
    past.length && machine.severity !== "alarm" && `Past a limit: ${past.join(", ")}.`,
    unheard || sentences[machine.status],
    ...[machine.problem, ...machine.warnings].map(sentence),
  ].filter(Boolean);
}

function headline(counts) {
  const sum = (...standings) => standings.reduce((total, each) => total + (counts[each] ?? 0), 0);
  const phrases = [
    [sum("alarm"), "has an alarm", "have an alarm"],
    [sum("past_limit"), "is past a limit", "are past a limit"],
    [sum("check"), "needs a check", "need a check"],
    [sum("acknowledged"), "being checked", "being checked"],
    [sum("mismatched", "silent", "disconnected"), "cannot be watched", "cannot be watched"],
    [sum("partial"), "is only partly watched", "are only partly watched"],
    [sum("planned"), "waits for repair", "wait for repair"],
  ];
  const [amount, one, many] = phrases.find(([each]) => each) ?? [];
  if (amount) return `${count(amount, "machine")} ${amount === 1 ? one : many}`;
  return counts.learning && !counts.watching ? "Learning what is normal" : "No machine needs a check";
}

function row(machine, check) {
  const taken = check?.severity === "alarm" && check.state !== "open";
  return html`<tr class=${machine.standing}>
    <th scope="row">${machineLink(machine.name)} ${place(machine)}</th>
    <td>${badge(machine.standing)} ${taken ? badge(stateOf({ ...check, severity: null })) : nothing}</td>
    <td class="story">
      ${check ? html`${check.summary} <span class="soft">since ${moment(check.onset)}</span>` : nothing}
      <p class="soft">${situation(machine).join(" ")}</p>
    </td>
    <td class="spare">${signsMeter(machine)}</td>
    <td class="soft last spare">${machine.last_arrival ? ago(machine.last_arrival) : ""}</td>
  </tr>`;
}

function placeWords({ name, machines, troubled }) {
  return [name, `${name}: ${count(machines, "machine")}${troubled ? `, ${whole(troubled)} to look at` : ""}`];
}

export function fleetView(frame, params) {
  const known = (key) => (Object.hasOwn(STANDINGS, params.get(key)) ? params.get(key) : "");
  const choices = {
    search: params.get("search") ?? "",
    standing: known("standing"),
    condition: known("condition"), // in older links, where "check" takes in the alarms
    area: params.get("area") ?? "",
    line: params.get("line") ?? "",
    page: pageNumber(params),
  };
  let typing;

  function choose(changes) {
    Object.assign(choices, changes, { page: 1 });
    history.replaceState(null, "", `#/${query({ ...choices, page: null })}`);
    clearTimeout(typing);
    typing = setTimeout(frame.refresh, "search" in changes ? TYPING_MS : 0);
  }

  const chosen = () => choices.standing || choices.condition;
  const standingChip = (standing, word, amount) =>
    chip(html`${word} <span class="amount">${whole(amount)}</span>`, standing === chosen(), () =>
      choose({ standing, condition: "" }),
    );

  function draw({ counts, areas, lines, matching, machines, checks }, daemon) {
    const total = Object.values(counts).reduce((sum, amount) => sum + amount, 0);
    const where = [choices.area, choices.line].filter(Boolean).join(", ");
    if (!total && !where) return welcome(daemon);
    const offered = Object.keys(STANDINGS).filter((key) => counts[key] || key === chosen());
    return html`<div class="heading">
        <h1>${where ? html`<bdi>${where}</bdi>: ` : nothing}${total ? headline(counts) : "No machines"}</h1>
        <div class="buttons">
          ${placeMenu("Area", areas.map(placeWords), choices.area, (area) => choose({ area, line: "" }))}
          ${placeMenu("Line", lines.map(placeWords), choices.line, (line) => choose({ line }))}
        </div>
      </div>
      <div class="tools">
        <div class="chips" role="group" aria-label="Show">
          ${standingChip("", "All", total)}
          ${repeat(offered, String, (key) => standingChip(key, STANDINGS[key][0], counts[key] ?? 0))}
        </div>
        <input
          type="search"
          aria-label="Find a machine"
          placeholder="Find a machine"
          maxlength="1000"
          .value=${choices.search}
          @input=${(event) => choose({ search: event.target.value })}
        />
      </div>
      <div class="card flush">
        <table class="fleet stacked">
          <thead>
            <tr>
              <th>Machine</th>
              <th>State</th>
              <th>What is happening</th>
              <th class="spare">Signs of a fault</th>
              <th class="last spare">Last reading</th>
            </tr>
          </thead>
          <tbody>
            ${repeat(machines, (each) => each.name, (each) => row(each, checks[each.check]))}
          </tbody>
        </table>
        ${matching ? nothing : html`<p class="none">No machine matches.</p>`}
      </div>
      ${pager("/", choices, PER_PAGE, matching)}`;
  }

  return {
    title: ({ counts: { alarm = 0, check = 0 } }) => (alarm + check ? `(${alarm + check}) Fleet` : "Fleet"),
    load: () => get("page/fleet", { ...choices, per_page: PER_PAGE }),
    draw,
  };
}
