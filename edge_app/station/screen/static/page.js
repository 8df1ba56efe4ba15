// Follows the station, switches between the views, and sends keys and scans where they belong.
import { byId, download, get, operator, telling, timeSpan } from "./common.js";
import { showFleet } from "./fleet.js";
import { enterSerial, update } from "./inspect.js";
import { lookUp, refreshList } from "./look-up.js";
import { startReview } from "./review.js";
import { closeRuling, isRuling, takeScan } from "./ruling.js";
import * as scanner from "./scanner.js";
import { showStation } from "./station.js";
import { zoomByKey } from "./viewer.js";

const REFRESH_MS = 700;
const VIEWS = ["inspect", "look-up", "review", "delivery", "station"];
const delivery = byId("delivery-form").elements;
let view = "inspect";
let state = null;
let toldDay = null;

const takesFrames = () => state?.role !== "reader" && state?.intake.takes_frames !== false;

function showHeader(error) {
  const health = state?.health;
  if (health) {
    document.title = `${health.device} · elscan`;
    byId("device").textContent = health.device;
    document.body.classList.toggle("reader", state.role === "reader");
    document.body.classList.toggle("stored", !state.intake.takes_frames);
  }
  const words = health?.state.replaceAll("_", " ") ?? "no answer";
  Object.assign(byId("state"), { textContent: words, className: words === "ok" ? "" : "bad" });
  const silent = error?.status === 403 ? error.message : "The station does not answer; what is shown is old.";
  byId("problem").textContent = health ? health.problems[0] ?? "" : silent;
}

// A start that nobody has changed follows the day.
function showDelivery() {
  const today = `${new Date().toLocaleDateString("sv")}T00:00`; // Swedish dates are ISO's.
  if (state?.intake.takes_frames && [toldDay, ""].includes(delivery.since.value)) delivery.since.value = toldDay = today;
}

async function showView() {
  if (view === "delivery") showDelivery();
  if (state && view === "look-up") await refreshList(state.revision);
  if (state && view === "station") await Promise.all([showStation(state), showFleet(state)]);
}

async function refresh() {
  try {
    const askedAt = performance.now();
    state = await get("state.json");
    if (!state.intake.takes_frames && !location.hash) location.replace("#look-up");
    showHeader();
    await update(state, askedAt);
    await telling(showView)();
  } catch (error) {
    state = null;
    showHeader(error);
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
  if (view === "delivery") delivery.operator.value ||= operator.name;
  if (view === "look-up") await lookUp(decodeURIComponent(serial));
  if (view === "review") await startReview();
  await showView();
}

function go(hash) {
  history.pushState(null, "", hash);
  return telling(route)();
}

scanner.handlers.onScan = telling((serial) => {
  if (takeScan(serial)) return;
  closeRuling();
  byId("serial-field").value = byId("search-field").value = "";
  if (view === "look-up" || !takesFrames()) return go(`#look-up/${encodeURIComponent(serial)}`);
  if (view !== "inspect") go("#inspect");
  return enterSerial(serial);
});

// The first key of a serial goes to its field. Returns whether the key meant something else.
scanner.handlers.onKey = (event) => {
  const { target, key } = event;
  const isInField = target.matches("input") && target.offsetParent;
  if (isRuling() || (isInField && (target.id !== "serial-field" || target.value))) return false;
  if (key === " ") return true;
  if (view === "inspect" && zoomByKey(key)) return event.preventDefault() ?? true;
  const looksUp = view === "look-up" || !takesFrames();
  if (view !== (looksUp ? "look-up" : "inspect")) go(looksUp ? "#look-up" : "#inspect");
  byId(looksUp ? "search-field" : "serial-field").focus();
  return false;
};

// A scanner that is too slow to be told from a person may still end with Tab.
addEventListener("keydown", (event) => {
  const { target } = event;
  if (event.key !== "Tab" || !["serial-field", "search-field"].includes(target.id) || !target.value) return;
  event.preventDefault();
  target.form.requestSubmit();
});

byId("delivery-form").onsubmit = telling(({ submitter }) => {
  const query = { title: delivery.title.value, operator: delivery.operator.value, ...timeSpan(delivery) };
  return download(`${submitter.id === "lot-pdf" ? "lot" : "delivery"}.pdf?${new URLSearchParams(query)}`, submitter);
});

addEventListener("hashchange", telling(route));
telling(route)();
refresh();
