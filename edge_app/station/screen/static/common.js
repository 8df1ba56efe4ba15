const TIMEOUT_MS = 15000;
const MESSAGE_MS = 10000;

export const byId = (id) => document.getElementById(id);
export const localTime = (stamp) => new Date(stamp).toLocaleString([], { dateStyle: "medium", timeStyle: "short" });
export const moduleUrl = (id, number) => `records/${id}/modules/${number}`;

// Everything from the station goes in as text, never as markup.
export function element(tag, content = [], properties = {}) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...[content].flat().filter(Boolean));
  return made;
}

export function shape(tag, attributes) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  return made;
}

export const randomId = () => [...crypto.getRandomValues(new Uint32Array(4))].map((n) => n.toString(16).padStart(8, "0")).join("");

// A form's times as the station wants them. The minute that is typed as the end still counts.
export function timeSpan({ since, until }) {
  const utc = ({ value }, laterMs) => (value ? new Date(new Date(value).getTime() + laterMs).toISOString() : "");
  return { since: utc(since, 0), until: utc(until, 60000) };
}

// Throws the station's own sentence if it refuses.
export async function ask(url, options = {}) {
  const answer = await fetch(url, options).catch(() => {
    throw new Error("The station does not answer.");
  });
  if (!answer.ok) throw Object.assign(new Error(await answer.text()), { status: answer.status });
  return answer;
}

export const get = async (url, ms = TIMEOUT_MS) => (await ask(url, { signal: AbortSignal.timeout(ms) })).json();

export async function post(url, content) {
  const isFile = content instanceof Blob;
  const headers = { "Content-Type": isFile ? "application/octet-stream" : "application/json" };
  const signal = isFile ? null : AbortSignal.timeout(TIMEOUT_MS);
  return (await ask(url, { method: "POST", headers, signal, body: isFile ? content : JSON.stringify(content) })).json();
}

let hiding;
export function tell(words) {
  const message = Object.assign(byId("message"), { textContent: words, hidden: false });
  message.onclick = () => (message.hidden = true);
  clearTimeout(hiding);
  hiding = setTimeout(message.onclick, MESSAGE_MS);
}

// For event handlers: a failure is told to the operator.
export const telling = (work) => async (event) => {
  if (event?.type === "submit") event.preventDefault();
  try {
    await work(event);
  } catch (error) {
    tell(error.message);
  }
};

export async function download(url, button) {
  button.disabled = true;
  try {
    const answer = await ask(url);
    const name = decodeURIComponent(/[^'="]+\.pdf(?="?$)/.exec(answer.headers.get("Content-Disposition"))[0]);
    const href = URL.createObjectURL(await answer.blob());
    element("a", [], { href, download: name }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60000);
  } finally {
    button.disabled = false;
  }
}

// A kiosk's browser may have no storage; the name then lasts until the page is loaded again.
let name = "";
export const operator = {
  get name() {
    try { return localStorage.getItem("operator") ?? name; } catch { return name; }
  },
  set name(text) {
    name = text;
    try { localStorage.setItem("operator", text); } catch { /* see above */ }
  },
};
