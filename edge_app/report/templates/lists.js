// The tables of modules and of frames to take again. Only one page of rows is ever built.
const ROWS_PER_PAGE = 25;
const MAX_PRINTED_ROWS = 1000;

function pagedTable(name, rowOf) {
  let items = [];
  let first = 0;

  function draw(start, size, remark = "") {
    if (!$(`${name}-rows`)) return;
    const page = items.slice(start, start + size);
    $(`${name}-rows`).replaceChildren(...page.map(rowOf));
    const span = `${count(start + 1)} to ${count(start + page.length)} of ${count(items.length)}`;
    $(`${name}-pages`).replaceChildren(element("span", "", page.length ? span : "None", remark));
  }

  function pageButton(text, target) {
    const button = element("button", "", text);
    button.disabled = target < 0 || target >= items.length;
    button.onclick = () => turnTo(target);
    return button;
  }

  function turnTo(start = first) {
    first = start;
    draw(first, ROWS_PER_PAGE);
    if (items.length > ROWS_PER_PAGE) {
      $(`${name}-pages`).append(pageButton("Previous", first - ROWS_PER_PAGE), pageButton("Next", first + ROWS_PER_PAGE));
    }
  }

  return {
    turnTo,
    show(list) {
      items = list;
      turnTo(0);
    },
    drawForPaper(remark = "") {
      draw(0, MAX_PRINTED_ROWS, remark + (items.length > MAX_PRINTED_ROWS ? `. All are in ${name}s.csv.` : ""));
    },
  };
}

let listed = modules;

function moduleRow(module) {
  const thumbnail = module.pictures ? element("img") : null;
  if (thumbnail) Object.assign(thumbnail, { loading: "lazy", alt: "", src: pictureOf(module, "small") });
  const row = element(
    "tr", "",
    element("td", "picture", thumbnail),
    element("td", "", element("button", "link", module.name), module.serial && element("small", "", module.serial)),
    element("td", "", gradeBadge(module)),
    element("td", "number", lossText(module)),
    element("td", "", module.why, ...module.remarks.filter((words) => words !== module.why).map((words) => element("small", "remark", words)), module.grade && element("small", "", kindsText(module))),
    element("td", module.address ? "where" : "", module.address, element(module.address ? "small" : "span", "place", placeText(module.place))),
    element("td", "file", module.source),
  );
  row.onclick = () => viewer.showModule(listed, module);
  return row;
}

function retakeRow(retake) {
  const what = retake.module ? `${retake.module}, ${retake.what.toLowerCase()}` : retake.what;
  return element(
    "tr", retake.covered ? "covered" : "",
    element("td", "place", what, retake.serial && element("small", "", retake.serial), retake.frames > 1 ? element("small", "", `${count(retake.frames)} frames`) : null),
    element("td", "", retake.reason, retake.covered ? element("small", "", "Not needed: the frames before and after overlap.") : null),
    element("td", "", retake.where || "–"),
    element("td", "file", retake.source),
  );
}

const moduleTable = pagedTable("module", moduleRow);
const retakeTable = pagedTable("retake", retakeRow);
const FILTERS = ["search", "filter-grade", "filter-kind"];

function applyFilters() {
  const [text, grade, kind] = FILTERS.map((id) => $(id).value.trim());
  const fitsGrade = {
    "": () => true,
    failed: (module) => module.outcome === "fail",
    passed: (module) => module.outcome === "pass",
    doubt: (module) => module.hasDoubt,
  }[grade] || ((module) => [module.grade, module.outcome].includes(grade));
  const fitsText = (module) =>
    !text || [module.name, module.serial || "", module.address || "", module.source].some((field) => field.toLowerCase().includes(text.toLowerCase()));
  listed = modules.filter((module) => fitsGrade(module) && (!kind || module.kinds[kind]) && fitsText(module));
  moduleTable.show(listed);
  map.highlight(listed);
  const missing = text ? unseen.filter((one) => one.address.toLowerCase().includes(text.toLowerCase())) : [];
  $("unseen-found").textContent = missing.slice(0, ROWS_PER_PAGE).map((one) => `${one.address}: ${one.why}`).join(" ");
}

for (const id of FILTERS) $(id).addEventListener("input", applyFilters);
for (const row of document.querySelectorAll("tr[data-key]")) {
  row.onclick = () => viewer.showModule(modules, modules.find((module) => module.key === row.dataset.key));
}
applyFilters();
retakeTable.show(retakes);
