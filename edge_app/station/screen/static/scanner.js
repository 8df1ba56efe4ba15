// A scanner is a keyboard that types a whole code at once, wherever the focus is, and ends it with
// Enter or Tab. Its keys are told from a person's by their pace, and taken back out of any field.
const PAUSE_MS = 500;
const SCANNER_GAP_MS = 60;
const MIN_KEYS = 3;
const GROUP_SEPARATOR = "\x1d"; // between the fields of a GS1 code; it comes as Ctrl+]
let run = { text: "", times: [] };

export const handlers = { onScan() {}, onKey() {} };

function isFast({ times }) {
  const gaps = times.slice(1).map((at, index) => at - times[index]).sort((a, b) => a - b);
  return times.length > MIN_KEYS && gaps[gaps.length >> 1] < SCANNER_GAP_MS;
}

addEventListener("keydown", (event) => {
  const { key = "", target, timeStamp } = event;
  const isCommand = event.metaKey || (event.ctrlKey && !event.altKey);
  if (timeStamp - run.times.at(-1) > PAUSE_MS) run = { text: "", times: [] };
  if (key === "Enter" || key === "Tab") {
    const ended = { ...run, times: [...run.times, timeStamp] };
    run = { text: "", times: [] };
    if (!isFast(ended)) return;
    event.preventDefault();
    event.stopPropagation();
    if (ended.field) ended.field.value = ended.before;
    handlers.onScan(ended.text);
  } else if (isCommand && key === "]" && run.text) {
    event.preventDefault();
    run.text += GROUP_SEPARATOR;
  } else if (key.length === 1 && !isCommand && !event.repeat) {
    if (!run.text && handlers.onKey(event)) return;
    if (!run.text) {
      const field = document.activeElement.matches("input") ? document.activeElement : null;
      run = { ...run, field, before: field?.value };
    } else if (key === " " && !target.matches("input")) event.preventDefault(); // It would press a button.
    run.text += key;
    run.times.push(timeStamp);
  } else if (["Backspace", "Delete", "Escape"].includes(key) || key.startsWith("Arrow")) {
    run = { text: "", times: [] };
  }
}, true);
addEventListener("pointerdown", () => (run = { text: "", times: [] }), true);
