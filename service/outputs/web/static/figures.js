// The charts: each signal against what is expected of it, and the signs of a fault.

import "./chart.js";
import { extent, pointTable, trendOf } from "./columns.js";
import { html, nothing } from "./libraries.js";
import { icon, signsOf, SIGNS_DECADES } from "./marks.js";
import { duration, number, seconds, withUnit } from "./words.js";

const MEASURED = { colour: "accent", width: 1.5 };
const EXPECTED = { colour: "good", width: 1 };

/** The index of the time nearest to `time`, or -1. */
const nearest = (times, time) =>
  times.reduce((best, each, at) => (Math.abs(each - time) >= Math.abs(times[best] - time) ? best : at), -1);

const unlabelled = (marks) => marks.map(([time]) => [time, ""]);

const chart = (plot, label, kind = nothing) =>
  html`<time-chart class=${kind} role="img" aria-label=${label} .plot=${plot}></time-chart>`;

export function signsFigure(machine, odds, { span, marks }) {
  if (machine.threshold_odds == null) return nothing;
  // The odds can run to any size, but only those near the threshold say anything.
  const points = [...odds, [machine.last_reading, machine.odds]].map(([time, value]) => [
    seconds(time),
    Math.min(Math.max(Math.log10(value / machine.threshold_odds), -SIGNS_DECADES), 2),
  ]);
  const [times, values] = pointTable(points, span);
  const plot = {
    span,
    marks: unlabelled(marks),
    // The odds are thinned, so a sloping line would rise before the fault did.
    lines: [{ times, values, ...MEASURED, stepped: true }],
    range: [-SIGNS_DECADES - 0.3, 2.6],
    rules: [[0, "Enough for a check"]],
    ticks: [-SIGNS_DECADES, -1.5, 2],
    say: (decades) => signsOf(decades)[0],
    read(time) {
      const at = times.findLastIndex((each) => each <= time);
      return at >= 0 && { time: times[at], pairs: [["Signs:", signsOf(values[at])[0].toLowerCase()]] };
    },
  };
  return html`<figure class="card">
    <figcaption><h3>Signs of a fault</h3><span class="soft">All signals together</span></figcaption>
    ${chart(plot, "The signs of a fault over time.")}
  </figure>`;
}

function limitWarning(signal, past) {
  const left = signal?.time_to_limit;
  if (past) return html`<p class="limit alarm">${icon("bell")} Past its limit.</p>`;
  if (!(left > 0)) return nothing;
  return html`<p class="limit">${icon("hourglass")} At this rate it reaches its limit in ${duration(left)}.</p>`;
}

/** The limits that are near enough to draw without flattening the readings. */
function nearLimits(limits, [low, high]) {
  return limits.filter((limit) => limit > low - (high - low) && limit < high + (high - low));
}

function reader(trace, before, say) {
  return (time) => {
    const [at, then] = [nearest(trace.times, time), nearest(before[0], time)];
    if (at < 0) return false;
    const pairs = [
      ["Measured", trace.value[at]],
      ["Lowest", trace.least[at] < trace.most[at] ? trace.least[at] : null],
      ["Highest", trace.least[at] < trace.most[at] ? trace.most[at] : null],
      ["Expected", trace.expected[at]],
      ["A week before", before[1][then]],
    ];
    return {
      time: trace.times[at],
      pairs: pairs.filter(([, value]) => value != null).map(([label, value]) => [label, say(value)]),
    };
  };
}

/** A swing of the load can dwarf a fault in the main chart. Here the swing is taken out. */
function differenceChart(trace, { span, marks }, say) {
  const { times, band } = trace;
  const { values, length, range } = trendOf(trace, ...marks.map(([time]) => time));
  const [lower, upper] = range
    ? range.map((edge) => values.map((value) => (value == null ? null : edge)))
    : [band.map((half) => half && -half), band];
  const plot = {
    span,
    marks: unlabelled(marks),
    range: extent([0, ...values, ...lower, ...upper]),
    areas: [{ times, lower, upper, colour: "band" }],
    lines: [
      { times: span, values: [0, 0], ...EXPECTED },
      { times, values, colour: "accent", width: 2 },
    ],
    say: number,
    read(time) {
      const at = nearest(times, time);
      const pair = ["Difference", `${values[at] > 0 ? "+" : ""}${say(values[at])}`];
      return values[at] != null && { time: times[at], pairs: [pair] };
    },
  };
  return html`<h4>
      Difference from expected${length ? `, averaged over ${duration(length)}` : ""}.
      ${range ? "Green is where it stayed before." : nothing}
    </h4>
    ${chart(plot, `${trace.name}, less what is expected.`, "short")}`;
}

/**
 * `view` is { span, marks }. `before` is the table of a week before. `now` is the signal as it is
 * at present, where the page shows the present.
 */
export function signalFigure(trace, view, { suspect, before, now, past, difference }) {
  const { name, times, unit } = trace;
  const drawn = [trace.least, trace.most, trace.value, trace.lower, trace.upper, before[1]].flat();
  const limits = [trace.low, trace.high].filter(Number.isFinite);
  const range = extent([...drawn, ...nearLimits(limits, extent(drawn))]);
  const band = trace.band.findLast(Boolean);
  const figures = (value) => number(value, band && band / 5);
  const say = (value) => withUnit(figures(value), unit);
  const plot = {
    span: view.span,
    marks: suspect ? view.marks : unlabelled(view.marks),
    range,
    areas: [
      { times, lower: trace.lower, upper: trace.upper, colour: "band" },
      { times, lower: trace.least, upper: trace.most, colour: "spread" },
    ],
    lines: [
      { times: before[0], values: before[1], colour: "before", width: 1.25, dash: [4, 3] },
      { times, values: trace.expected, ...EXPECTED },
      { times, values: trace.value, ...MEASURED },
    ],
    rules: limits.map((limit) => [limit, `Limit ${withUnit(number(limit), unit)}`]),
    say: number,
    read: reader(trace, before, say),
  };
  const known = now?.fresh && now.expected != null && now.band != null;
  const remarks = [
    known && !past && `expected ${figures(now.expected - now.band)} to ${figures(now.expected + now.band)}`,
    now && !now.fresh && "is the last that came",
  ];
  return html`<figure class="card signal">
    <figcaption>
      <h3><bdi>${name}</bdi></h3>
      ${unit ? html`<span class="soft"><bdi>${unit}</bdi></span>` : nothing}
      ${suspect ? html`<span class="badge alarm">${icon("warning")}Changed</span>` : nothing}
      ${trace.role === "condition" ? html`<span class="badge quiet">Condition</span>` : nothing}
      <span class="value">
        ${now ? html`<strong class=${past ? "alarm" : nothing}>${say(now.value)}</strong>` : nothing}
        <span class="soft">${remarks.filter(Boolean).join(", ")}</span>
      </span>
    </figcaption>
    ${chart(plot, `${name} over time. ${suspect?.summary ?? ""}`)}
    ${band && (suspect || difference) ? differenceChart(trace, view, say) : nothing}
    ${limitWarning(now, past)}
  </figure>`;
}
