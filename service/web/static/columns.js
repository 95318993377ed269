// From the daemon's evidence to the columns that a chart draws. Times are seconds, and a column
// has null where there is nothing to draw.

import { seconds } from "./words.js";

export const WEEK = 7 * 86400;
const TREND_POINTS = 1 / 40; // of a chart's points, so that the trend is as smooth at any zoom

const combined = (left, right, how) =>
  left.map((value, at) => (value == null || right[at] == null ? null : how(value, right[at])));

/** A trace with its times, the edges of its band, and its difference from expected. */
export function columnsOf(trace, times) {
  const { value, expected, band } = trace;
  return {
    ...trace,
    times,
    lower: combined(expected, band, (middle, half) => middle - half),
    upper: combined(expected, band, (middle, half) => middle + half),
    difference: combined(value, expected, (measured, middle) => measured - middle),
  };
}

/** The mean of the latest few values. It never looks ahead, so it cannot rise before the fault. */
export function trendOf(values) {
  const width = Math.max(Math.round(values.length * TREND_POINTS), 1);
  return values.map((value, at) => {
    if (value == null) return null;
    const latest = values.slice(Math.max(at + 1 - width, 0), at + 1).filter((each) => each != null);
    return latest.reduce((sum, each) => sum + each) / latest.length;
  });
}

/** A signal's readings of a week before, moved on by that week. */
export function weekBefore(evidence, name) {
  const trace = evidence?.traces.find((each) => each.name === name);
  return [trace ? evidence.times.map((time) => seconds(time) + WEEK) : [], trace?.value ?? []];
}

/** A table of the points in the span, less any that a clock which stepped back left behind. */
export function pointTable(points, [from, to]) {
  const [times, values] = [[], []];
  let next = to + 1e-3;
  for (const [time, value] of points.toReversed()) {
    if (time >= next) continue;
    if (time < from) break;
    times.push((next = time));
    values.push(value);
  }
  return [times.reverse(), values.reverse()];
}

/** The least and greatest of the numbers, with some room around them. */
export function extent(numbers) {
  const known = numbers.filter(Number.isFinite);
  if (!known.length) return [0, 1];
  const [low, high] = [Math.min(...known), Math.max(...known)];
  const room = (high - low) / 10 || Math.abs(high) / 100 || 1;
  return [low - room, high + room];
}
