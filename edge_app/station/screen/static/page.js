// Follows the station, switches between the views, and sends a scanner's keys to the right field.
import { byId, download, get, operator, telling } from "./common.js";
import { update } from "./inspect.js";
import { lookUp, showRecent } from "./look-up.js";
import { isRuling } from "./ruling.js";
import { showStation } from "./station.js";

const REFRESH_MS = 700;
const VIEWS = ["inspect", "look-up", "delivery", "station"];
const delivery = byId("delivery-form").elements;
let view = "inspect";
let state = null;

function showHeader() {
  const health = state?.health;
  if (health) document.title = `${health.device} · elscan`;
  if (health) byId("device").textContent = health.device;
  if (state) document.body.classList.toggle("reader", state.role === "reader");
  const words = health?.state.replaceAll("_", " ") ?? "no answer";
  Object.assign(byId("state"), { textContent: words, className: words === "ok" ? "" : "bad" });
  byId("problem").textContent = health ? health.problems[0] ?? "" : "The station does not answer; what is shown is old.";
}

async function showView() {
  if (state && view === "look-up") showRecent(state.recent);
  if (state && view === "station") await showStation(state);
}

async function refresh() {
  try {
    const askedAt = performance.now();
    state = await get("state.json");
    showHeader();
    await update(state, askedAt);
    await showView();
  } catch {
    state = null;
    showHeader();
    update(null);
  }
  setTimeout(refresh, REFRESH_MS);
}

async function route() {
  const [name, serial = ""] = location.hash.slice(1).split("/");
  view = VIEWS.includes(name) ? name : "inspect";
  for (const one of VIEWS) {
    byId(`${one}-view`).hidden = one !== view;
    document.querySelector(`nav [href="#${one}"]`).ariaCurrent = String(one === view);
  }
  if (view === "delivery") {
    delivery.operator.value ||= operator.name;
    delivery.since.value ||= `${new Date().toLocaleDateString("sv")}T00:00`; // Swedish dates are ISO's.
  }
  if (view === "look-up") await lookUp(decodeURIComponent(serial));
  await showView();
}

// A scanner is a keyboard: it types wherever the focus is, and ends with Enter or Tab.
addEventListener("keydown", (event) => {
  if (isRuling() || event.metaKey || (event.ctrlKey && !event.altKey)) return;
  const { target } = event;
  if (event.key === "Tab" && ["serial-field", "search-field"].includes(target.id) && target.value) {
    event.preventDefault();
    target.form.requestSubmit();
  } else if (event.key.length === 1 && event.key !== " " && !(target.matches("input") && target.offsetParent)) {
    const looksUp = view === "look-up" || state?.role === "reader";
    if (view !== (looksUp ? "look-up" : "inspect")) {
      history.pushState(null, "", looksUp ? "#look-up" : "#inspect");
      route();
    }
    byId(looksUp ? "search-field" : "serial-field").focus();
  }
});

byId("delivery-form").onsubmit = telling(({ submitter }) => {
  const utc = (input) => (input.value ? new Date(input.value).toISOString() : "");
  const query = { title: delivery.title.value, operator: delivery.operator.value, since: utc(delivery.since), until: utc(delivery.until) };
  return download(`delivery.pdf?${new URLSearchParams(query)}`, submitter);
});

addEventListener("hashchange", telling(route));
telling(route)();
refresh();
