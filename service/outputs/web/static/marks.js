// The small pieces that several views share. Each state has a word and a shape besides its colour.

import { query } from "./api.js";
import { html, nothing } from "./libraries.js";
import { whole } from "./words.js";

const RING = "M8 1.75a6.25 6.25 0 1 0 0 12.5a6.25 6.25 0 0 0 0-12.5z";
const SHAPES = {
  warning: "M8 1.8l6.6 12H1.4zM8 6.4v3.2M8 11.6v.1",
  bell: "M2.5 12h11c-2-1.5-.5-10-5.5-10s-3.5 8.5-5.5 10zM6.7 14.2h2.6",
  calendar: "M2.5 3.5h11v10h-11zM2.5 7h11M5.5 2v3M10.5 2v3",
  half: `${RING}M8 1.75v12.5M8 5.5h5.5M8 8h6M8 10.5h5.5`,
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

/** A machine's standings, worst first, and the other states: the word, the tone, the shape. */
export const STANDINGS = {
  alarm: ["Alarm", "urgent", "bell"],
  past_limit: ["Past a limit", "alarm", "bell"],
  check: ["Needs a check", "alarm", "warning"],
  acknowledged: ["Being checked", "warn", "person"],
  planned: ["Repair planned", "warn", "calendar"],
  mismatched: ["Wrong signals", "warn", "unequal"],
  silent: ["Silent", "warn", "barred"],
  disconnected: ["Broker down", "quiet", "broken"],
  partial: ["Partly watched", "warn", "half"],
  watching: ["Watching", "good", "tick"],
  learning: ["Learning", "info", "hourglass"],
  stopped: ["Stopped", "quiet", "square"],
  paused: ["Paused", "quiet", "bars"],
};
const STATES = {
  ...STANDINGS,
  open: STANDINGS.check,
  "pause active": ["Now", "warn", "bars"],
  "pause planned": ["Planned", "info", "calendar"],
  "pause over": ["Over", "quiet", "tick"],
  "pause cancelled": ["Ended early", "quiet", "dash"],
  fault: ["Fault found", "info", "warning"],
  nothing: ["Nothing found", "quiet", "tick"],
  recovered: ["Closed itself", "quiet", "back"],
  withdrawn: ["Withdrawn", "quiet", "dash"],
  up: ["Connected", "good", "tick"],
  down: ["Down", "alarm", "broken"],
  ready: ["Ready", "good", "tick"],
  held: ["Held up", "alarm", "broken"],
};

// The signs of a fault are the odds, in powers of ten from the threshold. They rank, and are not
// calibrated, so they are given in words and never as a chance.
export const SIGNS_DECADES = 5;
const SIGNS = [
  [0, "Strong", "alarm"],
  [-2, "Some", "warn"],
  [-Infinity, "None", "quiet"],
];
export const signsOf = (decades) => (SIGNS.find(([least]) => decades >= least) ?? SIGNS.at(-1)).slice(1);

/** The state that a check is shown in. An alarm stays one until it is closed. */
export function stateOf({ outcome, severity, state, planned_at: planned }) {
  if (outcome || severity === "alarm") return outcome ?? severity;
  return planned && state === "acknowledged" ? "planned" : state;
}

export const icon = (shape) =>
  html`<svg class="icon" viewBox="0 0 16 16" aria-hidden="true"><path d=${SHAPES[shape]} /></svg>`;

export function badge(state) {
  const [word, tone, shape] = STATES[state];
  return html`<span class="badge ${tone}">${icon(shape)}${word}</span>`;
}

export const machineAddress = (name) => `#/machines/${encodeURIComponent(name)}`;
export const checkAddress = (id) => `#/checks/${encodeURIComponent(id)}`;
export const machineLink = (name) => html`<a class="name" href=${machineAddress(name)}><bdi>${name}</bdi></a>`;

export const place = ({ area, line }) =>
  area || line ? html`<small class="place"><bdi>${[area, line].filter(Boolean).join(" · ")}</bdi></small>` : nothing;

export function signsMeter(machine) {
  // The odds of a machine that is not wholly watched, or that has a check, would reassure falsely.
  if (machine.standing !== "watching") return nothing;
  const decades = Math.log10(machine.odds / machine.threshold_odds);
  const fill = Math.min(Math.max(1 + decades / SIGNS_DECADES, 0.03), 1);
  const [word, tone] = signsOf(decades);
  return html`<span class="meter ${tone}">
    <svg viewBox="0 0 84 12" aria-hidden="true">
      <rect class="track" y="3" width="80" height="6" rx="3" />
      <rect class="fill" y="3" width=${80 * fill} height="6" rx="3" />
      <rect class="mark" x="82" width="2" height="12" />
    </svg>
    ${word}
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
