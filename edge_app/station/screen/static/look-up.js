// A serial's history with its changes; without a serial, the worklist.
import { byId, element, get, localTime, moduleUrl, telling, timeSpan } from "./common.js";
import { hold } from "./inspect.js";

const COMPARE_TIMEOUT_MS = 120000;
let serial = "";
let shownRevision = null;
let start = 0;
let turn = 0;
const filter = byId("filter-form").elements;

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
  const heading = [localTime(row.inspected_at), serial ? null : row.name, row.grade && `grade ${row.grade}`, row.grade && `power loss ${row.loss}`];
  const notes = [row.why, ...(row.overrulings ?? [])].map((words) => element("p", words, { className: "dim" }));
  return element("div", [
    element("strong", row.outcome, { className: row.outcome }),
    element("div", [element("p", heading.filter(Boolean).join(" · ")), ...notes]),
    isComparable ? element("button", "Changes", { className: "compare", onclick: () => showChanges(row, box) }) : element("span"),
    element("button", "Open", { onclick: telling(() => hold(row.id, row.module)) }),
    box,
  ], { className: "row" });
}

export function filterQuery(more) {
  const asked = { outcome: filter.outcome.value, serial: filter.serial.value, place: filter.place.value };
  return new URLSearchParams({ ...asked, ...timeSpan(filter), ...more });
}

async function showWorklist(mine) {
  const { rows, total, doubtful_cells, page_rows } = await get(`worklist?${filterQuery({ start })}`);
  if (mine !== turn) return;
  const shown = total > page_rows ? `${start + 1} to ${start + rows.length} of ` : "";
  byId("found").textContent = `${shown}${total} inspection${total === 1 ? "" : "s"}`;
  const page = (label, by) => element("button", label, { onclick: telling(() => ((start += by), showList())) });
  byId("suggestions").replaceChildren(...[
    doubtful_cells > 0 && element("button", `Review ${doubtful_cells} cell${doubtful_cells === 1 ? "" : "s"} in doubt`, { className: "main", onclick: () => (location.hash = "review") }),
    start > 0 && page("Newer", -page_rows),
    start + rows.length < total && page("Older", page_rows),
  ].filter(Boolean));
  byId("rows").replaceChildren(...rows.map((row) => rowOf(row, false)));
}

async function showHistory(mine) {
  const { rows, has_more, suggestions, standing } = await get(`history?${new URLSearchParams({ serial })}`);
  const version = JSON.stringify(rows);
  if (mine !== turn || byId("rows").version === version) return;
  const count = has_more ? `the last ${rows.length} inspections` : `${rows.length} inspection${rows.length === 1 ? "" : "s"}`;
  byId("found").textContent = rows.length ? `${serial}: ${count}` : `No module has the serial ${serial}.`;
  byId("standing").textContent = standing && rows.length > 1 ? `It counts as ${standing.outcome}. ${standing.words}` : "";
  byId("suggestions").replaceChildren(...suggestions.map((one) => element("button", one, { onclick: () => go(one) })));
  const seen = rows.filter((row) => row.complete && row.outcome !== "retake");
  Object.assign(byId("rows"), { version }).replaceChildren(...rows.map((row) => rowOf(row, seen.slice(0, -1).includes(row))));
  byId("rows").querySelector(".compare")?.click();
}

const showList = () => (serial ? showHistory : showWorklist)(++turn);

export async function refreshList(revision) {
  if (shownRevision !== (shownRevision = revision)) await showList();
}

export function lookUp(text) {
  [serial, start, byId("rows").version] = [text, 0, null];
  byId("filter-form").hidden = Boolean(text);
  for (const id of ["found", "standing", "suggestions", "rows"]) byId(id).replaceChildren();
  return showList();
}

byId("filter-form").oninput = byId("filter-form").onsubmit = telling(() => ((start = 0), showList()));
byId("search-form").onsubmit = telling(() => {
  const text = byId("search-field").value.trim();
  byId("search-field").value = "";
  if (text) return text === serial ? lookUp(text) : go(text);
});
