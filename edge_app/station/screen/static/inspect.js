// The operator's view. The station says what is in hand (station/hand.py); only that is in colour.
import { byId, download, element, get, localTime, moduleUrl, operator, post, tell, telling } from "./common.js";
import { closeRuling, isRuling, ruleOnCell, ruleOnModule, ruleOnSerial, withdraw } from "./ruling.js";
import * as viewer from "./viewer.js";

const PHASES = { ready: ["READY", "Scan a serial, or give a picture."], scanned: ["READY", "Waiting for its picture."], inspecting: ["WAIT", "Inspecting."] };
const DOUBLE_TAP_MS = 1000;
const field = byId("serial-field");
let state = null;
let record = null;
let module = null;
let shownRevision = null;
let heldId = null; // a frame that was opened, and stays while others come
let sendingCount = 0; // scans, captures and pictures that the station has not answered yet
let capturedAt = -Infinity;
let answeredAt = 0;
let turn = 0;
let toldNotice = null;
let lotAsked = null;

const hand = () => (sendingCount ? { phase: "inspecting" } : state?.intake.hand);
const namesOf = (modules) => modules.map((one) => one.serial).filter(Boolean).join(", ");

// A failure that stands for the module is not hidden by a better picture of it.
function verdictOf({ outcome, why, modules, serial }) {
  const overridden = modules.find((one) => one.standing?.outcome === "fail" && one.outcome !== "fail");
  if (overridden && outcome !== "fail") return ["fail", overridden.serial, `An earlier picture counts. ${overridden.standing.words}`];
  const deciding = modules.filter((one) => one.complete && one.outcome === outcome);
  if (modules.filter((one) => one.complete).length < 2) return [outcome, namesOf(modules) || serial || "No serial", why];
  return [outcome, deciding.map((one) => `Module ${one.module}${one.serial ? ` ${one.serial}` : ""}`).join(", "), why];
}

function showBanner() {
  const now = hand();
  const isInHand = Boolean(record) && now?.record_id === record.id;
  const isFreeResult = now?.phase === "result" && state.intake.runs_freely;
  const isNews = now && !isInHand && !heldId && !isFreeResult && state?.intake.takes_frames;
  byId("to-latest").hidden = !(isFreeResult && now.awaited) && (!heldId || isInHand || !state?.intake.takes_frames);
  byId("stage").classList.toggle("earlier", Boolean(isNews));
  let [outcome, serial, why] = record ? verdictOf(record) : ["ready", "", "No frame yet."];
  if (isNews || !record) {
    const [word, words] = PHASES[now?.phase] ?? PHASES[now ? "inspecting" : "ready"];
    why = `${words}${record ? ` Below is the last one: ${serial}, ${outcome}.` : ""}`;
    [outcome, serial] = [word, now?.serial];
    byId("banner").removeAttribute("class");
  } else {
    const isLive = isInHand || state?.intake.takes_frames === false;
    byId("banner").className = `${outcome}${isLive ? "" : " stale"}`;
  }
  byId("outcome").textContent = outcome.toUpperCase();
  byId("serial").textContent = serial ?? "";
  byId("why").textContent = why;
}

function showAbout() {
  const line = (words, className = "") => words && element("p", words, { className });
  const several = record.modules.length > 1;
  const isUnplaced = record.serial && several && !namesOf(record.modules);
  const ruling = (one) => element("p", [one.words, one.in_force && element("button", "Withdraw", { className: "input", onclick: holding(() => withdraw(record, one, reload)) })], { className: "dim ruling" });
  byId("about").replaceChildren(...[
    line(isUnplaced && `Which module is ${record.serial}? Choose it, then Serial…`),
    line(several && `Module ${module.module}: ${module.outcome}${module.serial ? `, ${module.serial}` : ""}`),
    line(module?.grade && element("b", `Grade ${module.grade}, ${module.rows} × ${module.cols} cells`)),
    line(module?.grade && `Power loss ${module.loss}`),
    line(several && module.why, "dim"),
    ...record.overrulings.filter((one) => one.module === (module?.module ?? 1)).map(ruling).reverse(),
    ...Object.entries(record.extra ?? {}).map(([key, value]) => line(`${key}: ${typeof value === "string" ? value : JSON.stringify(value)}`, "dim")),
    line(`${localTime(record.inspected_at)} · ${record.source}`, "dim"),
  ].filter(Boolean));
  const choice = (label, number, className, ariaLabel, isPressed) => element("button", label, {
    className, ariaLabel, ariaPressed: String(isPressed),
    onclick: telling(() => (viewer.handlers.onTouch(), show(record.id, number))),
  });
  const choices = record.modules.map((one) => choice(`${one.module}`, one.module, one.outcome, `Module ${one.module}`, one === module));
  byId("modules").replaceChildren(...(several ? choices : []));
  viewer.showWhere(several ? record.modules : [], module);
  byId("actions").hidden = false;
  byId("overrule").disabled = byId("module-pdf").disabled = !module;
  byId("history").disabled = !(module?.serial ?? record.serial);
}

// The outcome changes together with its picture, never above an older one.
async function show(id, number) {
  const [mine, revision] = [++turn, state?.revision];
  const next = await get(`records/${id}`);
  const deciding = next.modules.find((one) => one.complete && one.outcome === next.outcome);
  const chosen = next.modules[number - 1] ?? deciding ?? next.modules[0] ?? null;
  // Why a module is not whole shows best in the frame around it.
  const url = chosen?.picture && (chosen.complete || !next.kept) && moduleUrl(id, chosen.module);
  const frameUrl = next.status !== "error" && `overlay.jpg?id=${id}`;
  const draw = await viewer.load(url ? `${url}/grey.jpg` : frameUrl, url && chosen.mask && `${url}/defects.png?${next.overruled}`, url && `${url}/colour.jpg`);
  if (mine !== turn) return;
  const isSame = record?.id === id && module?.module === chosen?.module;
  [record, module, shownRevision] = [next, chosen, revision];
  draw(url ? module : null, isSame);
  showAbout();
  showBanner();
}

export function hold(id, number) {
  heldId = id;
  location.hash = "inspect";
  return show(id, number);
}

function showIntake({ can_capture, serial, serial_needs_capture, notice }) {
  byId("capture").hidden = !can_capture;
  byId("next").hidden = !serial;
  byId("next-words").replaceChildren(serial_needs_capture ? "Capture takes " : "Next frame: ", element("b", serial ?? ""));
  if (notice && notice !== toldNotice) tell(notice);
  toldNotice = notice;
}

async function showLot() {
  const { serial, record_id } = state.intake.hand;
  const query = `${new URLSearchParams({ serial: serial ?? "", id: record_id ?? "", revision: state.revision })}`;
  if (lotAsked === (lotAsked = query)) return;
  const { lot, warning } = await get(`lot?${query}`);
  if (lotAsked !== query) return;
  byId("lot").textContent = lot ? warning ?? `Lot ${lot.name}: ${lot.settled} of ${lot.sample} settled; ${lot.decision}.` : "";
  byId("lot").className = warning ? "review" : "";
  byId("lot-pdf").hidden = !lot;
}

// `news` is null while the station does not answer.
export async function update(news, askedAt) {
  if (news && askedAt <= answeredAt) return; // It may not know of the last scan.
  if (state && news && !news.intake.runs_freely && JSON.stringify(state.intake.hand) !== JSON.stringify(news.intake.hand)) heldId = null;
  state = news;
  if (state) showIntake(state.intake);
  showBanner();
  if (!state) return;
  telling(showLot)();
  if (isRuling()) return;
  const wanted = heldId ?? state.intake.hand.record_id ?? state.recent[0]?.id;
  if (wanted && (wanted !== record?.id || state.revision !== shownRevision)) {
    await telling(() => show(wanted, wanted === record?.id ? module?.module : undefined))();
  }
}

// One after the other, so that two quick scans arrive in their order.
let queue = Promise.resolve();
function send(work) {
  closeRuling();
  [heldId, sendingCount] = [null, sendingCount + 1];
  showBanner();
  return (queue = queue.catch(() => {}).then(work).finally(async () => {
    answeredAt = performance.now();
    const news = await get("state.json").catch(() => null);
    sendingCount -= 1;
    await update(news, Infinity);
  }));
}

function takeTyped() {
  const serial = field.value.trim() || null;
  field.value = "";
  return serial;
}

export const enterSerial = (serial) => send(() => post("serial", { serial }));

async function inspectFiles(files) {
  location.hash = "inspect";
  const typed = files.length === 1 && takeTyped();
  byId("batch").replaceChildren();
  for (const file of files) {
    const answer = await send(async () => {
      // Among several pictures, nobody can tell which one a serial means.
      const serial = files.length === 1 ? typed || state?.intake.serial : null;
      if (!(file.size > state?.max_picture_bytes)) return post(`pictures?${new URLSearchParams({ name: file.name, serial: serial ?? "" })}`, file);
      await post("serial", { serial }); // It takes the last result off the screen.
      throw new Error("It is too large for the page.");
    })
      .catch((error) => tell(`${file.name}: ${error.message}`));
    const outcome = answer ? verdictOf(await get(`records/${answer.id}`))[0] : "not read";
    const onclick = telling(() => answer && hold(answer.id));
    if (files.length > 1) byId("batch").append(element("button", `${outcome.toUpperCase()} ${file.name}`, { onclick }));
  }
}

const reload = telling(() => show(record.id, module?.module));
const holding = (work) => () => (viewer.handlers.onTouch(), turn++, work());
viewer.handlers.onCell = (cell) => ruleOnCell(record, module, cell, reload);
viewer.handlers.onTouch = () => state?.intake.runs_freely && (heldId = record?.id);
byId("overrule").onclick = holding(() => ruleOnModule(record, module, reload));
byId("rename").onclick = holding(() => ruleOnSerial(record, module, reload));
byId("history").onclick = () => (location.hash = `look-up/${encodeURIComponent(module?.serial ?? record.serial)}`);
byId("module-pdf").onclick = telling(({ target }) =>
  download(`${moduleUrl(record.id, module.module)}/report.pdf?${new URLSearchParams({ operator: operator.name })}`, target));
byId("to-latest").onclick = telling(() => (heldId ? ((heldId = null), update(state, Infinity)) : enterSerial(null)));
byId("banner").onclick = () => tell(`${byId("serial").textContent} ${byId("why").textContent}`);
byId("serial-form").onsubmit = telling(() => field.value.trim() && enterSerial(takeTyped()));
byId("withdraw").onclick = telling(() => enterSerial(null));
byId("capture").onclick = telling(() => {
  if (performance.now() - capturedAt < DOUBLE_TAP_MS) return;
  const serial = takeTyped();
  capturedAt = performance.now();
  return send(() => post("capture", { serial }));
});
byId("choose").onclick = () => byId("file").click();
byId("file").onchange = async ({ target }) => {
  await inspectFiles([...target.files]);
  target.value = "";
};
for (const name of ["dragover", "dragleave", "drop"]) {
  addEventListener(name, (event) => {
    event.preventDefault();
    const takes = state?.role === "operator" && state.intake.takes_frames;
    document.body.classList.toggle("dropping", takes && name === "dragover");
    if (takes && name === "drop") inspectFiles([...event.dataTransfer.files]);
  });
}
