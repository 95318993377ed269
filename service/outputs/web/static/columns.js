// From the daemon's evidence to the columns that a chart draws. Times are seconds, and a column
// has null where there is nothing to draw.

import { seconds } from "./words.js";

export const WEEK = 7 * 86400;
// A trend is a mean over these shares of a chart's points: at least, and at most.
const [SHORTEST_TREND, LONGEST_TREND] = [1 / 16, 1 / 6];
const LEAST_WINDOWS = 3; // before the onset, for the trend's range there to mean something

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

/**
 * A running mean of the differences. It never looks ahead, so it cannot rise before the fault.
 * It is as long as the check took to raise, since that is the scale on which the change showed,
 * or shorter if that leaves room for `range`: where it stayed before the onset.
 */
export function trendOf({ times, difference }, onset, raised) {
  const known = times.filter((_, at) => difference[at] != null);
  const taken = known.filter((time) => time >= onset && time <= raised).length;
  const fitting = Math.floor(known.filter((time) => time < onset).length / (LEAST_WINDOWS + 1));
  const share = Math.min(Math.max(Math.min(taken, fitting) / known.length, SHORTEST_TREND), LONGEST_TREND);
  const width = Math.round(share * known.length) || 1;
  const latest = [];
  const values = difference.map((value) => {
    if (value == null) return null;
    if (latest.push(value) > width) latest.shift();
    return latest.length < width ? null : latest.reduce((sum, each) => sum + each) / width;
  });
  const before = values.filter((value, at) => value != null && times[at] < onset);
  const steps = known.slice(1).map((time, at) => time - known[at]).sort((a, b) => a - b);
  return {
    values,
    length: width > 1 ? width * steps[steps.length >> 1] : 0,
    range: before.length >= LEAST_WINDOWS * Math.max(width, 5) && [Math.min(...before), Math.max(...before)],
  };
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
