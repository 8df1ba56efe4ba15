// The operator's view: the outcome, the module, and the ways to give the station a frame.
import { byId, download, element, get, localTime, moduleUrl, operator, post, tell, telling } from "./common.js";
import { isRuling, ruleOnCell, ruleOnModule, ruleOnSerial } from "./ruling.js";
import * as viewer from "./viewer.js";

const CAPTURE_PATIENCE_MS = 300000;
const field = byId("serial-field");
let state = null;
let record = null;
let module = null;
let heldId = null; // a frame that stays while newer ones come
let awaited = null; // the capture or picture that has no record yet
let newestWhenHeld = null;
let scan = {}; // the serial that waits, and the frame that was shown when it came
let entered = null; // the station's answer to the last scan, and when it came
let turn = 0;
let toldNotice = null;

function showBanner() {
  const banner = byId("banner");
  const isEarlier = Boolean(record && state?.recent.length && heldId && state.recent[0].id !== record.id);
  byId("to-latest").hidden = !isEarlier;
  if (awaited || !record) {
    banner.removeAttribute("class");
    byId("outcome").textContent = awaited ? "WAIT" : "READY";
    byId("serial").textContent = "";
    byId("why").textContent = awaited?.words ?? "No frame yet.";
    return;
  }
  // Grey, once the outcome may be taken for that of another module.
  const isOvertaken = isEarlier && !state.intake.runs_freely && state.recent[0].id !== newestWhenHeld;
  const isStale = !state || isOvertaken || (!heldId && scan.serial && scan.over === record.id);
  banner.className = `${record.outcome}${isStale ? " stale" : ""}`;
  byId("outcome").textContent = record.outcome.toUpperCase();
  const named = record.modules.map((one) => one.serial).filter(Boolean);
  byId("serial").textContent = named.join(", ") || (record.serial ?? "");
  byId("why").textContent = record.why;
}

function showAbout() {
  const line = (words, className = "") => words && element("p", words, { className });
  const several = record.modules.length > 1;
  const isUnplaced = record.serial && several && !record.modules.some((one) => one.serial);
  const own = record.overrulings.filter((one) => one.module === (module?.module ?? 1));
  byId("about").replaceChildren(...[
    line(isUnplaced && `Which module is ${record.serial}? Choose it, then Serial…`),
    line(several && `Module ${module.module}: ${module.outcome}${module.serial ? `, ${module.serial}` : ""}`),
    line(module?.grade && element("b", `Grade ${module.grade}, ${module.rows} × ${module.cols} cells`)),
    line(module?.grade && `Power loss ${module.loss}`),
    line(several && module.why, "dim"),
    ...own.map((one) => line(one.words, "dim")).reverse(),
    ...Object.entries(record.extra ?? {}).map(([key, value]) => line(`${key}: ${typeof value === "string" ? value : JSON.stringify(value)}`, "dim")),
    line(`${localTime(record.inspected_at)} · ${record.source}`, "dim"),
  ].filter(Boolean));
  const choice = (one) => element("button", `${one.module}`, {
    className: one.outcome, ariaPressed: String(one === module), ariaLabel: `Module ${one.module}`,
    onclick: telling(() => (viewer.handlers.onTouch(), show(record.id, one.module))),
  });
  byId("modules").replaceChildren(...(several ? record.modules.map(choice) : []));
  byId("actions").hidden = false;
  byId("overrule").disabled = byId("module-pdf").disabled = !module;
  byId("history").disabled = !(module?.serial ?? record.serial);
}

// The outcome changes together with its picture, never above an older one.
async function show(id, number) {
  const mine = ++turn;
  const next = await get(`records/${id}`);
  const deciding = next.modules.find((one) => one.complete && one.outcome === next.outcome);
  const chosen = next.modules[number - 1] ?? deciding ?? next.modules[0] ?? null;
  // Why a module is not whole shows best in the frame around it.
  const url = chosen?.picture && (chosen.complete || !next.kept) && moduleUrl(id, chosen.module);
  const frameUrl = next.status !== "error" && `overlay.jpg?id=${id}`;
  const draw = await viewer.load(url ? `${url}/grey.jpg` : frameUrl, url && chosen.mask && `${url}/defects.png?${next.overruled}`);
  if (mine !== turn) return;
  const isSame = record?.id === id && module?.module === chosen?.module;
  [record, module] = [next, chosen];
  if (awaited?.id === id) awaited = null;
  draw(url ? module : null, isSame);
  showAbout();
  showBanner();
}

export function hold(id, number) {
  [heldId, newestWhenHeld] = [id, state?.recent[0]?.id];
  location.hash = "inspect";
  return show(id, number);
}

function showIntake({ can_capture, serial, serial_needs_capture, notice }) {
  if (serial !== scan.serial) scan = { serial, over: record?.id };
  byId("capture").hidden = !can_capture;
  byId("next").hidden = !serial;
  byId("next-words").replaceChildren(serial_needs_capture ? "Capture takes " : "Next frame: ", element("b", serial ?? ""));
  if (notice && notice !== toldNotice) tell(notice);
  toldNotice = notice;
}

// `news` is null while the station does not answer.
export async function update(news, askedAt) {
  state = news;
  if (askedAt <= entered?.at) state.intake = entered.intake; // It may not know of that scan.
  if (state) showIntake(state.intake);
  showBanner();
  if (!state || isRuling()) return;
  if (awaited?.id) {
    const { id, until, uptime } = awaited;
    await show(id).catch((error) => error.status === 404 || Promise.reject(error));
    if (awaited?.id === id && (Date.now() > until || state.health.uptime_s < uptime)) awaited = heldId = null;
    return;
  }
  const wanted = heldId ? state.recent.find((one) => one.id === heldId) : state.recent[0];
  if (wanted && (wanted.id !== record?.id || wanted.overruled > record.overruled)) {
    await show(wanted.id, wanted.id === record?.id ? module?.module : undefined);
  }
}

async function waitFor(words, request) {
  awaited = { words };
  showBanner();
  try {
    const { id } = await request;
    awaited = { words, id, until: Date.now() + CAPTURE_PATIENCE_MS, uptime: state?.health.uptime_s };
    heldId = state?.intake.runs_freely ? id : null;
  } catch (error) {
    awaited = null;
    showBanner();
    throw error;
  }
}

function takeTyped() {
  const serial = field.value.trim() || null;
  field.value = "";
  return serial;
}

// One after the other, so that two quick scans arrive in their order.
let sending = Promise.resolve();
const inTurn = (work) => (sending = sending.catch(() => {}).then(work));

async function enterSerial(serial) {
  const intake = await inTurn(() => post("serial", { serial }));
  [heldId, entered] = [null, { intake, at: performance.now() }];
  if (state) state.intake = intake;
  showIntake(intake);
  showBanner();
}

async function inspectFiles(files) {
  location.hash = "inspect";
  // Among several pictures, nobody can tell which one a serial means.
  const serial = files.length === 1 ? takeTyped() ?? state?.intake.serial : null;
  for (const file of files) {
    const query = new URLSearchParams({ name: file.name, serial: serial ?? "" });
    const tooLarge = file.size > state?.max_picture_bytes && new Error("It is too large for the page.");
    await waitFor(`Inspecting ${file.name}`, tooLarge ? Promise.reject(tooLarge) : post(`pictures?${query}`, file))
      .catch((error) => tell(`${file.name}: ${error.message}`));
  }
}

const reload = telling(() => show(record.id, module?.module));
viewer.handlers.onCell = (cell) => ruleOnCell(record, module, cell, reload);
viewer.handlers.onTouch = () => state?.intake.runs_freely && (heldId = record?.id);
const holding = (work) => () => (viewer.handlers.onTouch(), turn++, work());
byId("overrule").onclick = holding(() => ruleOnModule(record, module, reload));
byId("rename").onclick = holding(() => ruleOnSerial(record, module, reload));
byId("history").onclick = () => (location.hash = `look-up/${encodeURIComponent(module?.serial ?? record.serial)}`);
byId("module-pdf").onclick = telling(({ target }) =>
  download(`${moduleUrl(record.id, module.module)}/report.pdf?${new URLSearchParams({ operator: operator.name })}`, target));
byId("to-latest").onclick = telling(() => ((heldId = null), update(state)));
byId("serial-form").onsubmit = telling(() => field.value.trim() && enterSerial(takeTyped()));
byId("withdraw").onclick = telling(() => enterSerial(null));
byId("capture").onclick = telling(() => {
  const serial = takeTyped();
  return awaited || waitFor("Taking the picture.", inTurn(() => post("capture", { serial })));
});
byId("choose").onclick = () => byId("file").click();
byId("file").onchange = async ({ target }) => {
  await inspectFiles([...target.files]);
  target.value = "";
};
for (const name of ["dragover", "dragleave", "drop"]) {
  addEventListener(name, (event) => {
    event.preventDefault();
    const takes = state?.role === "operator";
    document.body.classList.toggle("dropping", takes && name === "dragover");
    if (takes && name === "drop") inspectFiles([...event.dataTransfer.files]);
  });
}
