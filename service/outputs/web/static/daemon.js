// The daemon itself: where its readings come from, and what it had to skip.

import { html, nothing } from "./libraries.js";
import { badge } from "./marks.js";
import { capital, count, duration, when, whole, zone } from "./words.js";

export function skipTable(skipped) {
  const row = (skips) =>
    html`<tr>
      <th scope="row">${capital(skips.reason.replaceAll("_", " "))}</th>
      <td>${skips.source}</td>
      <td class="last">${whole(skips.count)}</td>
    </tr>`;
  return html`<table>
    <thead>
      <tr><th>Reason</th><th>Source</th><th class="last">Skipped</th></tr>
    </thead>
    <tbody>${skipped.toSorted((a, b) => b.count - a.count).map(row)}</tbody>
  </table>`;
}

const sourceRow = (source) =>
  html`<tr>
    <th scope="row">${source.name}</th>
    <td>${badge(source.up ? "up" : "down")}</td>
    <td class="story">
      <code>${source.url}</code> <code>${source.topics.join(", ")}</code>
      ${source.problem ? html`<p>${capital(source.problem)}</p>` : nothing}
    </td>
    <td class="last">${whole(source.messages)}</td>
  </tr>`;

const notifierRow = (notifier) =>
  html`<tr>
    <th scope="row">${notifier.name}</th>
    <td>${badge(notifier.problem ? "held" : "ready")}</td>
    <td class="story">
      ${whole(notifier.waiting)} waiting${notifier.dropped ? `, ${whole(notifier.dropped)} dropped` : ""}
      ${notifier.problem ? html`<p>${capital(notifier.problem)}</p>` : nothing}
    </td>
    <td class="last">${whole(notifier.sent)}</td>
  </tr>`;

const notifierTable = (notifiers) =>
  html`<h2>Notifiers</h2>
    <div class="card flush">
      <table>
        <thead>
          <tr><th>Notifier</th><th>State</th><th>Notices</th><th class="last">Sent</th></tr>
        </thead>
        <tbody>${notifiers.map(notifierRow)}</tbody>
      </table>
    </div>`;

const troubled = (daemon) =>
  daemon.problems.length || daemon.reload_problem || daemon.notifiers.some((each) => each.problem);

const backlog = ({ lag, queue_depth: waiting }) =>
  lag < 1
    ? "It is keeping up with its readings."
    : `It is ${duration(lag)} behind, with ${count(waiting, "message")} waiting.`;

const draw = (_, daemon) =>
  html`<h1>${troubled(daemon) ? "The daemon needs attention" : "The daemon is running"}</h1>
    <p class="soft">
      Version ${daemon.version}, started ${when(daemon.started_at)}, with
      ${count(daemon.machines, "machine")}. ${backlog(daemon)} Times on this page are in ${zone}.
    </p>
    ${daemon.reload_problem
      ? html`<p class="card">
          <strong>The latest reload was refused, so the earlier settings still hold.</strong>
          ${daemon.reload_problem}
        </p>`
      : nothing}
    <h2>Sources</h2>
    <div class="card flush">
      <table>
        <thead>
          <tr><th>Source</th><th>State</th><th>Broker and topics</th><th class="last">Messages</th></tr>
        </thead>
        <tbody>${daemon.sources.map(sourceRow)}</tbody>
      </table>
    </div>
    ${daemon.notifiers.length ? notifierTable(daemon.notifiers) : nothing}
    <h2>Skipped since start-up</h2>
    <div class="card flush">
      ${daemon.skipped.length ? skipTable(daemon.skipped) : html`<p class="none">Nothing.</p>`}
    </div>
    <p class="links">
      <a href="metrics">Prometheus metrics</a> <a href="api/v1/openapi.json">OpenAPI document</a>
    </p>`;

export const daemonView = () => ({ title: () => "Daemon", load: async () => ({}), draw });
