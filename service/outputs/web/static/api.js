// Requests to the daemon. Addresses are relative, so the page also works under a proxy's prefix.

const PATIENCE_MS = 10_000;
const ROLES = ["view", "answer", "manage"];
let clockError = 0;

/** As the daemon gives it: { needs_token, user, can_sign_out }. */
export const session = {};
export const may = (role) => ROLES.indexOf(session.user?.role) >= ROLES.indexOf(role);

/** The daemon answered, and said no. Any other error means that it did not answer. */
export class Refusal extends Error {
  constructor(status, detail) {
    super(detail);
    this.status = status;
  }
}

/** The time by the daemon's clock, which a tablet's may be far from. */
export const now = () => Date.now() + clockError;

export const machinePath = (name) => `api/v1/machines/${encodeURIComponent(name)}`;
export const checkPath = (id) => `api/v1/checks/${encodeURIComponent(id)}`;

/** A query string without the empty values. An array repeats its key. */
export function query(values) {
  const pairs = Object.entries(values).flatMap(([key, value]) =>
    [value].flat().filter(Boolean).map((each) => [key, each]),
  );
  return pairs.length ? `?${new URLSearchParams(pairs)}` : "";
}

async function request(method, path, body) {
  const response = await fetch(path, {
    method,
    headers: body && { "Content-Type": "application/json" },
    body: body && JSON.stringify(body),
    signal: AbortSignal.timeout(PATIENCE_MS),
  });
  const offset = Date.parse(response.headers.get("Date")) - Date.now();
  clockError = Math.abs(offset) > PATIENCE_MS ? offset : 0;
  if (!response.ok) throw new Refusal(response.status, (await response.json()).detail);
  return response;
}

export const get = async (path, values = {}) => (await request("GET", path + query(values))).json();
export const remove = (path) => request("DELETE", path);

export async function post(path, body) {
  const response = await request("POST", path, body);
  return response.status === 204 ? undefined : response.json();
}

/** Undefined if there is no such thing. */
export async function getOrNothing(path, values) {
  try {
    return await get(path, values);
  } catch (error) {
    if (!(error instanceof Refusal && error.status === 404)) throw error;
  }
}

export async function getChecks(values) {
  const response = await request("GET", `api/v1/checks${query(values)}`);
  return { checks: await response.json(), total: Number(response.headers.get("X-Total-Count")) };
}
