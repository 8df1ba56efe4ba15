// A serial's history with its changes; without a serial, the recent frames.
import { byId, element, get, localTime, moduleUrl, telling } from "./common.js";
import { hold } from "./inspect.js";

const COMPARE_TIMEOUT_MS = 120000;
let serial = "";
let listed = null;

const go = (text) => (location.hash = `look-up/${encodeURIComponent(text)}`);

async function showChanges(row, box) {
  const url = `${moduleUrl(row.id, row.module)}/changes`;
  box.replaceChildren(element("p", "Comparing…"));
  try {
    const { since, summary, pictures } = await get(url, COMPARE_TIMEOUT_MS);
    const onclick = ({ currentTarget }) => currentTarget.classList.toggle("large");
    const figure = (name) => element("figure", [element("img", [], { src: `${url}/${name}.jpg`, alt: name }), name], { onclick });
    box.replaceChildren(element("p", [element("b", `Since ${localTime(since)}: `), summary]), ...pictures.map(figure));
  } catch (error) {
    box.replaceChildren(element("p", error.message));
  }
}

function rowOf(row, isComparable) {
  const box = element("div", [], { className: "changes" });
  const heading = [localTime(row.inspected_at), serial ? null : row.serial ?? row.source, row.grade && `grade ${row.grade}`, row.grade && `power loss ${row.loss}`];
  const notes = [row.why, ...(row.overrulings ?? [])].map((words) => element("p", words, { className: "dim" }));
  return element("div", [
    element("strong", row.outcome, { className: row.outcome }),
    element("div", [element("p", heading.filter(Boolean).join(" · ")), ...notes]),
    isComparable ? element("button", "Changes", { className: "compare", onclick: () => showChanges(row, box) }) : element("span"),
    element("button", "Open", { onclick: telling(() => hold(row.id, row.module)) }),
    box,
  ], { className: "row" });
}

export function showRecent(recent) {
  const version = recent.map((row) => `${row.id}/${row.overruled}`).join();
  if (serial || version === listed) return;
  listed = version;
  byId("found").textContent = "Recent frames";
  byId("rows").replaceChildren(...recent.map((row) => rowOf(row, false)));
}

export async function lookUp(text) {
  [serial, listed] = [text, null];
  for (const id of ["found", "suggestions", "rows"]) byId(id).replaceChildren();
  if (!text) return;
  const { rows, has_more, suggestions } = await get(`history?${new URLSearchParams({ serial: text })}`);
  if (serial !== text) return;
  const count = has_more ? `the last ${rows.length} inspections` : `${rows.length} inspection${rows.length === 1 ? "" : "s"}`;
  byId("found").textContent = rows.length ? `${text}: ${count}` : `No module has the serial ${text}.`;
  byId("suggestions").replaceChildren(...suggestions.map((one) => element("button", one, { onclick: () => go(one) })));
  const seen = rows.filter((row) => row.complete && row.outcome !== "retake");
  byId("rows").replaceChildren(...rows.map((row) => rowOf(row, seen.slice(0, -1).includes(row))));
  byId("rows").querySelector(".compare")?.click();
}

byId("search-form").onsubmit = telling(() => {
  const text = byId("search-field").value.trim();
  byId("search-field").value = "";
  if (text) return text === serial ? lookUp(text) : go(text);
});
