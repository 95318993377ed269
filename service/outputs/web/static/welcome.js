// What the page says before the first reading: how to send one.

import { session } from "./api.js";
import { skipTable } from "./daemon.js";
import { html, nothing } from "./libraries.js";

const PAYLOAD = `'{"flow": 118.2, "pressure": 4.21}'`;

function brokerSteps(source) {
  const patterns = source.topics.join(", ");
  return html`<h2>From your gateway, over MQTT</h2>
    <p>Publish to <code>${source.url}</code>, on <code>${patterns}</code>.</p>
    ${source.topics.includes("plant/{machine}/data")
      ? html`<p>A message can be as plain as <code>${PAYLOAD.slice(1, -1)}</code>.</p>
          <h2>From an invented plant, or a recording</h2>
          <pre>millwatch simulate --url ${source.url}
millwatch publish history.csv --url ${source.url}</pre>`
      : nothing}`;
}

export function welcome(daemon) {
  const address = new URL("api/v1/readings?machine=pump-7", location.href);
  const token = session.needs_token ? ` -H "Authorization: Bearer $MILLWATCH_TOKEN"` : "";
  return html`<div class="welcome">
    <h1>No readings yet</h1>
    <p class="soft">
      A machine appears here with its first reading. It learns what is normal, and is then watched.
    </p>
    ${daemon.skipped.length
      ? html`<section class="card">
          <h2>Messages arrive, but are skipped</h2>
          ${skipTable(daemon.skipped)}
          <p><code>millwatch preview --config FILE</code> shows what each message becomes.</p>
        </section>`
      : nothing}
    <section class="card">
      ${daemon.sources.map(brokerSteps)}
      <h2>From a script</h2>
      <pre>curl "${address}"${token} \\
  -d ${PAYLOAD}</pre>
    </section>
  </div>`;
}
