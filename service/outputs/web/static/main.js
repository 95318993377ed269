// The frame around the views: the address bar, the refresh loop, and contact with the daemon.
//
// A view is a function that returns { title(data), load(), draw(data, daemon) }. `load` fetches and
// `draw` returns a template, which lit-html applies without disturbing focus or typed text.

import { get, now, post, Refusal, remove, session } from "./api.js";
import { checkView } from "./check.js";
import { checksView } from "./checks.js";
import { daemonView } from "./daemon.js";
import { fleetView } from "./fleet.js";
import { html, keyed, nothing, render } from "./libraries.js";
import { machineView } from "./machine.js";
import { icon } from "./marks.js";
import { pausesView } from "./pauses.js";
import { reportView } from "./report.js";
import { capital, clock, moment, zone } from "./words.js";

const REFRESH_MS = 2000;
// A slow daemon is asked less often, so that open pages never take much of its time.
const REST_PER_WAIT = 10;
const LONGEST_REST_MS = 15_000;
const NOTICE_MS = 8000;
const TABS = [
  ["/", "Fleet", fleetView],
  ["/checks", "Checks", checksView],
  ["/pauses", "Pauses", pausesView],
  ["/report", "Report", reportView],
  ["/daemon", "Daemon", daemonView],
];
const ITEMS = { machines: machineView, checks: checkView };

const state = { lost: false, locked: false };
let refreshTimer;
let noticeTimer;
let latest = 0;

/** What a view may ask of the frame. */
const frame = {
  refresh,
  /**
   * Run a command and show its effect. `done` is what to say then, or gives that from the answer.
   * Resolves to what went wrong, if anything.
   */
  async attempt(path, body, done) {
    let problem;
    try {
      const answer = await post(path, body);
      notify(typeof done === "function" ? done(answer) : done, "status");
    } catch (error) {
      problem = error instanceof Refusal ? capital(error.message) : "The daemon did not answer. Try again.";
    }
    await refresh();
    return problem;
  },
  complain: (problem) => problem && notify(problem, "alert"),
  command: async (...command) => frame.complain(await frame.attempt(...command)),
};

function notify(text, role) {
  state.notice = { text, role };
  clearTimeout(noticeTimer);
  noticeTimer = setTimeout(() => {
    state.notice = null;
    redraw();
  }, NOTICE_MS);
  redraw();
}

function decoded(text) {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}

async function navigate() {
  const [path, search] = (location.hash.slice(1) || "/").split("?");
  const [, kind, name] = path.match(/^\/(machines|checks)\/(.+)/) ?? [];
  const [, , tabView] = TABS.find(([tab]) => tab === path) ?? TABS[0];
  const params = new URLSearchParams(search);
  const moved = state.path !== undefined && path !== state.path;
  if (moved) state.data = undefined;
  state.path = path;
  state.view = name ? ITEMS[kind](frame, params, decoded(name)) : tabView(frame, params);
  // The buttons of the machine just left must not stay on screen while the next one loads.
  if (moved) redraw();
  await refresh();
  scrollTo(0, 0);
  if (moved) document.querySelector("main").focus({ preventScroll: true });
}

async function refresh() {
  const turn = ++latest;
  const began = performance.now();
  clearTimeout(refreshTimer);
  const found = await ask();
  if (turn !== latest) return;
  Object.assign(state, found);
  const rest = Math.min((performance.now() - began) * REST_PER_WAIT, LONGEST_REST_MS);
  if (!state.locked && !document.hidden) {
    refreshTimer = setTimeout(refresh, Math.max(REFRESH_MS, state.lost ? 0 : rest));
  }
  redraw();
}

async function ask() {
  const stale = !session.user || state.lost || state.locked; // a restart may have changed the role
  const asked = [get("api/v1/daemon"), state.view.load(), stale && get("page/session")];
  const [daemon, data, signedIn] = await Promise.allSettled(asked);
  Object.assign(session, signedIn.value);
  const error = daemon.reason ?? data.reason;
  if (error && !(error instanceof Refusal)) return { lost: true };
  const found = { lost: false, locked: error?.status === 401, refusal: error?.message };
  if (daemon.value) found.daemon = daemon.value;
  return error ? found : { ...found, data: data.value, heard: now() };
}

async function signIn(event) {
  event.preventDefault();
  await frame.command("page/session", { token: event.target.token.value }, "Signed in.");
}

async function signOut() {
  await remove("page/session");
  location.reload();
}

const signInForm = () =>
  html`<form class="card sign-in" @submit=${signIn}>
    <h1>Sign in</h1>
    <p class="soft">Whoever set up millwatch has a token for you. This browser keeps it for 30 days.</p>
    <label>Token <input name="token" type="password" autocomplete="current-password" required /></label>
    <button class="primary">Sign in</button>
  </form>`;

const banner = (title, text) =>
  html`<p class="banner">${icon("warning")}<span><strong>${title}</strong> ${text}</span></p>`;

function banners() {
  if (state.locked) return nothing;
  if (state.lost) {
    const age = state.heard ? `What you see is from ${moment(state.heard)}. ` : "";
    return banner("No contact with the daemon.", `${age}This page keeps trying.`);
  }
  if (state.refusal) return banner("This view is not up to date.", capital(state.refusal));
  if (!state.daemon?.problems.length) return nothing;
  return banner(
    "Readings may not be getting through.",
    html`${capital(state.daemon.problems.join("; "))}. <a href="#/daemon">Details</a>`,
  );
}

function header() {
  const [current] = TABS.findLast(([tab]) => state.path.startsWith(tab)) ?? TABS[0];
  const tab = ([path, word]) =>
    html`<a href="#${path}" aria-current=${path === current ? "page" : nothing}>${word}</a>`;
  const contact = state.lost
    ? html`${icon("broken")} No contact`
    : html`<span class="dot"></span> Live, ${clock(state.heard ?? now())}`;
  return html`<header>
    <a class="brand" href="#/"><img src="static/icon.svg" alt="" />millwatch</a>
    ${state.locked
      ? nothing
      : html`<nav aria-label="Views">${TABS.map(tab)}</nav>
          <span class="contact" title="Times are in ${zone}">${contact}</span>
          ${session.user?.name ? html`<bdi class="user" title="Role: ${session.user.role}">${session.user.name}</bdi>` : nothing}
          ${session.can_sign_out ? html`<button @click=${signOut}>Sign out</button>` : nothing}`}
  </header>`;
}

function content() {
  if (state.locked) return signInForm();
  if (state.data === undefined) return nothing;
  return keyed(state.path, state.view.draw(state.data, state.daemon));
}

function redraw() {
  const { notice, view, data } = state;
  const title = state.lost ? "No contact" : data && !state.locked && view.title(data);
  document.title = title ? `${title} · millwatch` : "millwatch";
  const focused = document.activeElement;
  render(
    html`${header()}
      <div class="banners" role="alert">${banners()}</div>
      <main tabindex="-1" class=${state.lost ? "stale" : nothing}>${content()}</main>
      <div class="notices" aria-live="polite">
        ${notice ? html`<p role=${notice.role}>${notice.text}</p>` : nothing}
      </div>`,
    document.querySelector("#page"),
  );
  // A row that moves, or a button that has done its work, must not take the keyboard's place along.
  if (focused !== document.activeElement) {
    (focused.isConnected ? focused : document.querySelector("main")).focus({ preventScroll: true });
  }
}

addEventListener("hashchange", navigate);
addEventListener("visibilitychange", () => document.hidden || refresh());
addEventListener("keydown", (event) => {
  const search = document.querySelector("input[type=search]");
  if (event.key === "/" && search && !event.target.matches("input, textarea, dialog *")) {
    event.preventDefault();
    search.focus();
  }
});
navigate();
