// The dialog in which an operator overrules a cell or a module, or gives the right serial.
// It is no form: a scanner's Enter must never decide anything.
import { byId, element, operator, post, randomId } from "./common.js";
import { drawCell } from "./viewer.js";

const dialog = byId("ruling");
const UNSEEN_MS = 600;

export const isRuling = () => dialog.open;
export const closeRuling = () => dialog.close();

// Returns whether the dialog was waiting for a serial.
export function takeScan(serial) {
  const isWanted = dialog.open && !byId("ruling-serial-label").hidden;
  if (isWanted) byId("ruling-serial").value = serial;
  return isWanted;
}

// `choices` holds, by its label, what each button sends.
function open({ record, title, now, place, choices, onDone, asksSerial = false, hasCloseUp = false }) {
  byId("ruling-title").textContent = title;
  byId("ruling-now").textContent = now;
  byId("close-up").hidden = !hasCloseUp;
  byId("ruling-serial-label").hidden = !asksSerial;
  byId("ruling-by").value = operator.name;
  byId("ruling-note").value = byId("ruling-error").textContent = "";
  const ids = new Map(); // The same words again, after a lost answer, are stored once.
  const send = (choice) => async () => {
    const wish = { ...place, ...choice(), by: byId("ruling-by").value.trim(), note: byId("ruling-note").value };
    const words = JSON.stringify(wish);
    if (!ids.has(words)) ids.set(words, randomId());
    try {
      if (!wish.by) throw new Error("Give your name.");
      await post(`records/${record.id}/overrulings`, { ...wish, id: ids.get(words) });
    } catch (error) {
      byId("ruling-error").textContent = error.message;
      byId("ruling-by").focus();
      return;
    }
    operator.name = wish.by;
    dialog.close();
    onDone();
  };
  const buttons = Object.entries(choices).map(([label, choice]) => element("button", label, { className: "main", onclick: send(choice) }));
  const cancel = element("button", document.body.classList.contains("reader") ? "Close" : "Cancel", { onclick: () => dialog.close() });
  for (const one of [...buttons, ...dialog.querySelectorAll("label")]) one.classList.add("input");
  byId("ruling-choices").replaceChildren(...buttons, cancel);
  // The second tap of a double tap lands wherever a button has come to lie.
  const all = [...buttons, cancel];
  for (const one of all) one.disabled = true;
  setTimeout(() => all.forEach((one) => (one.disabled = false)), UNSEEN_MS);
  dialog.showModal();
  byId(asksSerial ? "ruling-serial" : "ruling-title").focus();
}

const verdicts = (...labels) => Object.fromEntries(labels.map((label) => [label, () => ({ verdict: label.toLowerCase() })]));

export function ruleOnCell(record, module, cell, onDone) {
  drawCell(byId("close-up"), module, cell);
  const [title, place] = [`Cell in row ${cell.row}, column ${cell.col}`, { module: module.module, row: cell.row, col: cell.col }];
  open({ record, title, now: cell.words, place, choices: verdicts("Sound", "Defective"), onDone, hasCloseUp: true });
}

export function ruleOnModule(record, module, onDone) {
  const now = `The model says ${module.model_outcome}. To overrule one cell instead, tap it in the picture.`;
  const choices = verdicts(...(module.complete ? ["Pass"] : []), "Fail", "Retake");
  open({ record, title: `Overrule ${module.serial ?? "the module"}`, now, place: { module: module.module }, choices, onDone });
}

export function withdraw(record, ruling, onDone) {
  const choices = { Withdraw: () => ({ withdraws: ruling.id }) };
  open({ record, title: "Withdraw this ruling", now: ruling.words, place: {}, choices, onDone });
}

export function ruleOnSerial(record, module, onDone) {
  const [title, now] = ["The serial of the module that is shown", "Leave it empty to take a wrong serial away."];
  const choices = { Save: () => ({ serial: byId("ruling-serial").value }) };
  byId("ruling-serial").value = module?.serial ?? record.serial ?? "";
  open({ record, title, now, place: { module: module?.module ?? 1 }, choices, onDone, asksSerial: true });
  byId("ruling-serial").select();
}
