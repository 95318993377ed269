// Times, durations and numbers, as a person would say them. Times are local.

import { now } from "./api.js";

const format = (options) => new Intl.DateTimeFormat(undefined, options);
const CLOCK = { hour: "2-digit", minute: "2-digit", second: "2-digit", hourCycle: "h23" };
const DATE = { day: "numeric", month: "short" };
const clockFormat = format(CLOCK);
const dateFormat = format(DATE);
const yearFormat = format({ ...DATE, year: "numeric" });
const SPANS = [
  [2 * 365 * 86400, 365 * 86400, "year"],
  [2 * 86400, 86400, "day"],
  [5400, 3600, "hour"],
  [90, 60, "minute"],
  [-Infinity, 1, "second"],
];

export const zone = clockFormat.resolvedOptions().timeZone;
export const seconds = (iso) => Date.parse(iso) / 1000;
export const iso = (time) => new Date(time * 1000).toISOString();
export const clock = (time) => clockFormat.format(new Date(time));
export const day = (time) => dateFormat.format(new Date(time));
export const dated = (time) => `${yearFormat.format(new Date(time))}, ${clock(time).slice(0, 5)}`;

/** As a datetime-local field holds it. */
export const localTime = (time) =>
  new Date(time - new Date(time).getTimezoneOffset() * 60_000).toISOString().slice(0, 16);

/** The time of day, with as much of the date as differs from today's. */
export function moment(time) {
  const date = new Date(time);
  const today = new Date(now());
  if (date.toDateString() === today.toDateString()) return clock(date);
  const dayFormat = date.getFullYear() === today.getFullYear() ? dateFormat : yearFormat;
  return `${dayFormat.format(date)}, ${clock(date)}`;
}

/** "at 06:30:00" for today, and "on 7 Apr, 06:30:00" for another day. */
export const when = (time) => `${moment(time) === clock(time) ? "at" : "on"} ${moment(time)}`;

// A point for decimals in every locale, as in the daemon's own sentences.
export const whole = (value) => Math.round(value).toLocaleString("en");

export const count = (amount, noun) => `${whole(amount)} ${noun}${amount === 1 ? "" : "s"}`;

export function duration(span) {
  const [, size, noun] = SPANS.find(([least]) => span >= least);
  const amount = span / size;
  const spelled = amount < 10 ? String(Number(amount.toPrecision(2))) : whole(amount);
  return `${spelled} ${noun}${spelled === "1" ? "" : "s"}`;
}

export function ago(iso) {
  const span = now() / 1000 - seconds(iso);
  return span < 10 ? "just now" : `${duration(span)} ago`;
}

/** Enough decimals to show a change of `step`, or else four figures. */
export function number(value, step) {
  if (value == null) return "–";
  const size = Math.abs(value);
  if (size >= 1e12 || (size > 0 && size < 1e-6)) return value.toExponential(2);
  if (!step) return value.toLocaleString("en", { maximumSignificantDigits: size < 1e4 ? 4 : 12 });
  const decimals = Math.min(Math.max(-Math.floor(Math.log10(step) + 1e-9), 0), 8);
  return value.toLocaleString("en", {
    minimumFractionDigits: decimals,
    maximumFractionDigits: decimals,
  });
}

export const withUnit = (text, unit) => (unit ? `${text} ${unit}` : text);
export const by = (user) => (user ? ` by ${user}` : "");

/** With a capital, unless it begins with something like an address. */
export const capital = (text) => text.replace(/^[a-z](?=[a-z]*( |$))/, (first) => first.toUpperCase());
