// A machine's charts: the odds against the threshold, and one for each signal.

import "./chart.js";
import { extent, pointTable, segmentTable } from "./curves.js";
import { html, nothing } from "./libraries.js";
import { icon } from "./marks.js";
import { CERTAIN_DECADES, duration, number, odds, seconds } from "./words.js";

// The odds can run to any size, but only those near the threshold say anything.
const DECADES_BELOW = 8;

export function oddsFigure(machine, history, span, onset) {
  if (machine.threshold_odds == null) return nothing;
  const threshold = Math.log10(machine.threshold_odds);
  const [floor, ceiling] = [threshold - DECADES_BELOW, Math.max(threshold + 1, CERTAIN_DECADES)];
  const points = [...history.odds, [machine.last_reading, machine.odds]].map(([time, value]) => [
    seconds(time),
    Math.min(Math.max(Math.log10(value), floor), ceiling),
  ]);
  const line = pointTable(points, span);
  const plot = {
    span,
    onset,
    line,
    // The odds are thinned, so a sloping line would rise before the fault did.
    shape: "stepped",
    range: [Math.min(threshold - 3, ...line[1]) - 0.3, Math.max(threshold + 1, ...line[1]) + 0.6],
    rules: [[threshold, "Threshold"]],
    steps: [1, 3, 6],
    say: odds,
  };
  const words = `Now ${odds(Math.log10(machine.odds))}. A check is raised at ${odds(threshold)}.`;
  return html`<figure class="card odds">
    <figcaption><h3>Odds of a fault</h3><span class="soft">${words}</span></figcaption>
    <time-chart role="img" aria-label="The odds over time. ${words}" .plot=${plot}></time-chart>
  </figure>`;
}

function limitWarning({ time_to_limit: left }) {
  if (left == null) return nothing;
  const words = left > 0 ? `At this rate it reaches its limit in ${duration(left)}.` : "Past its limit.";
  return html`<p class="limit">${icon("hourglass")} ${words}</p>`;
}

export function signalFigure(signal, trace, span, onset, suspect) {
  const line = segmentTable(trace.segments, span);
  const points = pointTable(trace.readings, span);
  const known = signal.expected != null && signal.band != null;
  const band = known ? [signal.expected - signal.band, signal.expected + signal.band] : undefined;
  const range = extent([...line[1], ...points[1], ...(band ?? []), signal.value]);
  const say = (value) => number(value, signal.band && signal.band / 5);
  const rules = [signal.low, signal.high].filter(Number.isFinite).map((limit) => [limit, "Limit"]);
  const expected = band ? `expected ${say(band[0])} to ${say(band[1])}` : "";
  return html`<figure class="card signal ${suspect ? "suspect" : ""}">
    <figcaption>
      <h3><bdi>${signal.name}</bdi></h3>
      ${suspect ? html`<span class="badge alarm">${icon("warning")}Changed</span>` : nothing}
      <span class="value"><strong>${say(signal.value)}</strong> <span class="soft">${expected}</span></span>
    </figcaption>
    <time-chart
      role="img"
      aria-label="${signal.name} over time. ${suspect?.summary ?? ""}"
      .plot=${{ span, range, line, points, band, rules, onset: suspect && onset, say: number }}
    ></time-chart>
    ${limitWarning(signal)}
  </figure>`;
}
