// The charts of a machine or a check, with the controls for the time that they all show.

import { get, getOrNothing, query } from "./api.js";
import { columnsOf, WEEK, weekBefore } from "./columns.js";
import { signalFigure, signsFigure } from "./figures.js";
import { chip, dialogButton, timeField } from "./forms.js";
import { html, nothing, repeat } from "./libraries.js";
import { count, iso, moment, seconds } from "./words.js";

const SIGNALS_AT_FIRST = 12;
const MOST_CONDITIONS = 6; // of those, so that the signals that changed keep their place
const SHORTEST_SPAN = 10;
const EARLIEST = 1;
const LENGTHS = { Recent: null, Hour: 3600, Day: 86400, Week: WEEK, Month: 30 * 86400, All: Infinity };

/** A span that a link gave, if it is one. */
function spanIn(params) {
  const span = ["since", "until"].map((key) => seconds(params.get(key)));
  return span[0] < span[1] ? span : undefined;
}

/**
 * Both `load` and `draw` take { machine, check }, of which one may be missing. With a machine the
 * charts follow the present. Without one they are the check's own, which outlast the machine.
 */
export function evidencePanel(frame, params) {
  const shown = { length: "Check", zoom: spanIn(params), search: "", signals: SIGNALS_AT_FIRST };
  const kept = new Map();

  function show(changes) {
    Object.assign(shown, changes);
    const [since, until] = shown.zoom?.map(iso) ?? [];
    history.replaceState(null, "", location.hash.split("?")[0] + query({ since, until }));
    frame.refresh();
  }

  /** Ask only if the question, or what it depends on, has changed since the last refresh. */
  async function fresh(slot, fetch, path, values, dependsOn) {
    const key = JSON.stringify([path, values, dependsOn]);
    if (kept.get(slot)?.key !== key) kept.set(slot, { key, answer: await fetch(path, values) });
    return kept.get(slot).answer;
  }

  const lengthOf = (check) => (shown.length === "Check" && !check ? "Recent" : shown.length);

  /** Those that are wrong, the conditions and the rest, as far as they fit the search. */
  function ordered(traces, { machine, check }) {
    const suspects = [...(machine?.past_limit ?? []), ...(check?.signals.map((each) => each.name) ?? [])];
    const conditions = traces.filter((each) => each.role === "condition").slice(0, MOST_CONDITIONS);
    const first = [suspects[0], ...conditions.map((each) => each.name), ...suspects.slice(1)];
    const names = new Set(traces.map((each) => each.name));
    const search = shown.search.toLowerCase();
    return [...new Set([...first, ...names])].filter(
      (name) => names.has(name) && name.toLowerCase().includes(search),
    );
  }

  async function load({ machine, check }, latest) {
    const name = encodeURIComponent(machine?.name ?? check.machine);
    const ofMachine = `api/v1/evidence/${name}`;
    const ofCheck = check && (!machine || (shown.length === "Check" && !shown.zoom));
    const path = ofCheck ? `api/v1/checks/${encodeURIComponent(check.id)}/evidence` : ofMachine;
    const layout = [machine?.status, machine?.signals.length];
    const { traces } = await fresh("names", get, path, { points: 2 }, layout);
    if (!traces.length) kept.delete("names");
    const names = ordered(traces, { machine, check });
    const signal = names.slice(0, shown.signals);

    const [end, length] = [seconds(latest), LENGTHS[lengthOf(check)]];
    const back = length && end ? [Math.max(end - length, EARLIEST)] : [];
    const [since, until] = (shown.zoom ?? back).map(iso);
    const news = shown.zoom?.[1] < end ? null : latest;
    const evidence = await fresh("now", get, path, { since, until, signal }, news);
    const times = evidence.times.map(seconds);
    const [first, last] = [times[0], Math.max(times.at(-1), machine ? end : 0)];
    const span = shown.zoom ?? [Math.min(first, last - SHORTEST_SPAN), last];
    const found = { names, total: traces.length, times, span, traces: signal.length ? evidence.traces : [] };
    if (!times.length) return found;

    const [from, to] = span.map((time) => iso(Math.max(time - WEEK, EARLIEST)));
    const earlier = { since: from, until: to, signal };
    const history = { since: iso(span[0]) };
    const [before, past] = await Promise.all([
      shown.before && fresh("before", getOrNothing, ofMachine, earlier),
      machine && fresh("odds", get, `api/v1/history/${name}`, history, news),
    ]);
    return { ...found, before: before || undefined, odds: past?.odds };
  }

  function zoom([from, to]) {
    const lack = Math.max(SHORTEST_SPAN - (to - from), 0) / 2;
    show({ zoom: [from - lack, to + lack] });
  }

  function chooseDates({ since, until }) {
    const span = [since.value, until.value].map(seconds);
    if (!(span[0] < span[1])) return "The end must come after the start.";
    zoom(span);
  }

  function controls({ machine, check }, { span, total }) {
    const lengths = [...(check ? ["Check"] : []), ...(machine ? Object.keys(LENGTHS) : [])];
    const lengthChip = (length) =>
      chip(length === "Check" ? "Whole check" : length, !shown.zoom && length === lengthOf(check), () =>
        show({ length, zoom: undefined }),
      );
    const [from, to] = span.map((time) => (time ? time * 1000 : undefined));
    const dates = dialogButton({
      word: shown.zoom ? `${moment(from)} to ${moment(to)}` : "Dates…",
      kind: shown.zoom ? "chip chosen" : "chip",
      title: "Choose the dates",
      body: () => html`${timeField("From", "since", from)} ${timeField("To", "until", to + 59_999)}`,
      submit: "Show",
      act: chooseDates,
    });
    return html`<div class="tools">
        <div class="chips" role="group" aria-label="Time shown">${lengths.map(lengthChip)} ${dates}</div>
        <div class="chips" role="group" aria-label="Also show">
          ${chip("Week before", Boolean(shown.before), () => show({ before: !shown.before }))}
          ${chip("All differences", Boolean(shown.difference), () => show({ difference: !shown.difference }))}
        </div>
        ${total > SIGNALS_AT_FIRST
          ? html`<input
              type="search"
              aria-label="Find a signal"
              placeholder="Find a signal"
              @input=${(event) => show({ search: event.target.value })}
            />`
          : nothing}
      </div>`;
  }

  function legend({ before }) {
    const earlier = before?.times.length ? "A week before" : "Nothing is kept of a week before";
    return html`<p class="legend soft">
      <span class="key measured">Measured</span>
      <span class="key band">Expected</span>
      ${shown.before ? html`<span class="key before">${earlier}</span>` : nothing}
      <span class="tip">Drag along a chart to zoom.</span>
    </p>`;
  }

  function figures({ machine, check }, { names, times, span, traces, before, odds }) {
    const marks = check ? [[seconds(check.onset), "Began"], [seconds(check.time), "Check"]] : [];
    const view = { span, marks };
    const suspectOf = (trace) => check?.signals.find((each) => each.name === trace.name);
    const figure = (trace) =>
      signalFigure(columnsOf(trace, times), view, {
        suspect: suspectOf(trace),
        before: weekBefore(before, trace.name),
        now: machine?.signals.find((each) => each.name === trace.name),
        past: machine?.past_limit.includes(trace.name),
        difference: shown.difference,
      });
    const drawn = (some) => repeat(some, (trace) => trace.name, figure);
    const sorted = traces.toSorted((a, b) => names.indexOf(a.name) - names.indexOf(b.name));
    // The first signal has the conditions beside it, to show whether they explain it.
    const conditions = sorted.filter((trace) => trace.role === "condition");
    const others = sorted.filter((trace) => trace.role !== "condition");
    const led = others.length > 0 && (conditions.length > 0 || Boolean(suspectOf(others[0])));
    return html`<div class="figures" @zoom=${(event) => zoom(event.detail)}>
      ${led
        ? html`<div class="lead">
            ${drawn(others.slice(0, 1))}
            ${conditions.length ? html`<div class="conditions">${drawn(conditions)}</div>` : nothing}
          </div>`
        : nothing}
      ${odds ? signsFigure(machine, odds, view) : nothing} ${drawn(led ? others.slice(1) : sorted)}
    </div>`;
  }

  function draw(subject, found) {
    return html`${controls(subject, found)}
    ${found.times.length
      ? html`${legend(found)} ${figures(subject, found)}`
      : html`<p class="card none">No readings are kept of this time.</p>`}
    ${found.names.length > shown.signals
      ? html`<p class="pager">
          <span>${shown.signals} of ${count(found.names.length, "signal")}</span>
          <button @click=${() => show({ signals: 2 * shown.signals })}>Show more</button>
        </p>`
      : nothing}`;
  }

  return { load, draw };
}
