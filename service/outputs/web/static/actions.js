// The buttons that pause, resume, renew, relearn or forget a machine.

import { machinePath, may } from "./api.js";
import { dialogButton } from "./forms.js";
import { html, nothing } from "./libraries.js";
import { pauseButton } from "./pauses.js";

// These cannot be undone, so they ask first.
const ACTIONS = {
  renew: {
    word: "Renew",
    done: "Renewed.",
    warning: "For after a repair. Its odds and its age go to zero, and it keeps what it has learned.",
  },
  relearn: {
    word: "Relearn",
    done: "It is learning again.",
    warning: "For when normal has changed. Do it while the machine is healthy: it is not watched until it has learned.",
  },
  forget: {
    word: "Forget",
    done: "Forgotten.",
    warning: "Its history and what it has learned are deleted. If it sends again, it comes back as a new machine.",
  },
};

export function actionButtons(frame, machine) {
  if (!may("manage")) return nothing;
  const path = (action) => `${machinePath(machine.name)}/${action}`;

  async function act(action) {
    const problem = await frame.attempt(path(action), undefined, ACTIONS[action].done);
    if (!problem && action === "forget") location.hash = "#/";
    return problem;
  }

  const button = ([action, { word, warning }]) =>
    dialogButton({
      word: `${word}…`,
      title: html`${word} <bdi>${machine.name}</bdi>?`,
      body: () => html`<p>${warning} ${machine.check ? "Its open check is withdrawn, with no verdict." : nothing}</p>`,
      submit: word,
      act: () => act(action),
    });

  const resume = html`<button @click=${() => frame.command(path("resume"), undefined, "Resumed.")}>Resume</button>`;
  return html`<div class="buttons">
    ${machine.status === "paused" ? resume : pauseButton(frame, machine.name)} ${Object.entries(ACTIONS).map(button)}
  </div>`;
}
