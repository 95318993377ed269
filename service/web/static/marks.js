// The small pieces that several views share. Each state has a word and a shape besides its colour.

import { query } from "./api.js";
import { html, nothing } from "./libraries.js";
import { whole } from "./words.js";

const RING = "M8 1.75a6.25 6.25 0 1 0 0 12.5a6.25 6.25 0 0 0 0-12.5z";
const SHAPES = {
  warning: "M8 1.8l6.6 12H1.4zM8 6.4v3.2M8 11.6v.1",
  person: "M8 2a2.75 2.75 0 1 0 0 5.5a2.75 2.75 0 0 0 0-5.5zM2.5 14c.5-5.3 10.5-5.3 11 0",
  unequal: "M2.5 6h11M2.5 10h11M10.5 2.5l-5 11",
  barred: `${RING}M3.7 12.3l8.6-8.6`,
  broken: "M1.5 8h4M10.5 8h4M5.5 4.5v7M10.5 4.5v7",
  tick: "M2.8 8.6l3.4 3.4l7-7.6",
  hourglass: "M4 2h8M4 14h8M5 2v2l6 8v2M11 2v2l-6 8v2",
  square: "M3.5 3.5h9v9h-9z",
  bars: "M5.5 3v10M10.5 3v10",
  back: "M6 3L2.5 6.5L6 10M2.5 6.5H10a3.5 3.5 0 0 1 0 7H7",
  dash: "M3 8h10",
};

/** A machine's conditions, worst first, and a check's outcomes: the word, the tone, the shape. */
export const CONDITIONS = {
  check: ["Needs a check", "alarm", "warning"],
  acknowledged: ["Being checked", "warn", "person"],
  mismatched: ["Wrong signals", "warn", "unequal"],
  silent: ["Silent", "warn", "barred"],
  disconnected: ["Broker down", "quiet", "broken"],
  watching: ["Watching", "good", "tick"],
  learning: ["Learning", "info", "hourglass"],
  stopped: ["Stopped", "quiet", "square"],
  paused: ["Paused", "quiet", "bars"],
};
const STATES = {
  ...CONDITIONS,
  open: CONDITIONS.check,
  fault: ["Fault found", "info", "warning"],
  nothing: ["Nothing found", "quiet", "tick"],
  recovered: ["Closed itself", "quiet", "back"],
  withdrawn: ["Withdrawn", "quiet", "dash"],
  up: ["Connected", "good", "tick"],
  down: ["Down", "alarm", "broken"],
  ready: ["Ready", "good", "tick"],
  held: ["Held up", "alarm", "broken"],
};

// The meter fills over the last five powers of ten before the threshold.
const METER_DECADES = 5;
const METER_STEPS = [
  [0, "Reached", "alarm"],
  [1, "Close", "warn"],
  [2, "Higher", "warn"],
  [Infinity, "Low", "quiet"],
];

export const icon = (shape) =>
  html`<svg class="icon" viewBox="0 0 16 16" aria-hidden="true"><path d=${SHAPES[shape]} /></svg>`;

export function badge(state) {
  const [word, tone, shape] = STATES[state];
  return html`<span class="badge ${tone}">${icon(shape)}${word}</span>`;
}

export const machineLink = (name) =>
  html`<a class="name" href="#/machines/${encodeURIComponent(name)}"><bdi>${name}</bdi></a>`;

export function oddsMeter(machine) {
  // The odds of a machine that is not being watched are old, and would reassure falsely.
  if (!machine.check && machine.condition !== "watching") return nothing;
  const toGo = Math.log10(machine.threshold_odds / machine.odds);
  const fill = Math.min(Math.max(1 - toGo / METER_DECADES, 0.03), 1);
  const [, word, tone] = METER_STEPS.find(([most]) => toGo <= most);
  return html`<span class="meter ${tone}">
    <svg viewBox="0 0 84 12" aria-hidden="true">
      <rect class="track" y="3" width="80" height="6" rx="3" />
      <rect class="fill" y="3" width=${80 * fill} height="6" rx="3" />
      <rect class="mark" x="82" width="2" height="12" />
    </svg>
    ${machine.check && toGo > 0 ? "Fell back" : word}
  </span>`;
}

/** Links to the pages before and after. `choices` are the view's other query values. */
export function pager(path, choices, perPage, total) {
  const page = choices.page;
  if (page === 1 && total <= perPage) return nothing;
  const link = (to, word) =>
    html`<a class="button" href="#${path}${query({ ...choices, page: to })}">${word}</a>`;
  const last = Math.min(page * perPage, total);
  return html`<nav class="pager" aria-label="Pages">
    <span>${whole(Math.min((page - 1) * perPage + 1, last))}–${whole(last)} of ${whole(total)}</span>
    ${page > 1 ? link(page - 1, "Previous") : nothing}
    ${last < total ? link(page + 1, "Next") : nothing}
  </nav>`;
}

export const pageNumber = (params) => Math.max(parseInt(params.get("page"), 10) || 1, 1);
