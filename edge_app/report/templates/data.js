// The report's data, and helpers that all parts share. Text enters the page only as text nodes.
const $ = (id) => document.getElementById(id);
const count = (number) => number.toLocaleString("en");
const percent = (share) => `${(100 * share).toFixed(share < 0.1 ? 1 : 0)} %`;

function element(tag, className, ...children) {
  const node = document.createElement(tag);
  if (className) node.className = className;
  node.append(...children.filter((child) => child !== null && child !== undefined));
  return node;
}

// A module's cells are three characters each: see _cell_code in page_data.py.
function cellOf(module, index) {
  const letter = module.cells[3 * index];
  return {
    module,
    index,
    row: Math.floor(index / module.cols) + 1,
    col: (index % module.cols) + 1,
    defective: letter === "d" || letter === "D",
    doubtful: letter === "S" || letter === "D",
    percent: Number(module.cells.substr(3 * index + 1, 2)),
  };
}

const cellsOf = (module) =>
  Array.from({ length: module.cells.length / 3 }, (_, index) => cellOf(module, index));
const verdictOf = (cell) => (cell.defective ? "defective" : "sound");

const modules = JSON.parse($("module-data").textContent);
modules.forEach((module, number) => {
  module.number = number;
  module.defective = (module.cells.match(/d/gi) || []).length;
  module.hasDoubt = /[SD]/.test(module.cells);
  module.rank = ["retake", "pass", "review", "fail"].indexOf(module.outcome);
  module.share = module.defective / (module.rows * module.cols);
});
modules.sort((a, b) => b.rank - a.rank || b.lossPct - a.lossPct || b.share - a.share || b.hasDoubt - a.hasDoubt);

const retakes = JSON.parse($("retake-data").textContent).sort((a, b) => a.covered - b.covered);
const unseen = JSON.parse($("unseen-data").textContent);

const pictureOf = (module, view) => `${REPORT.files}/pictures/${module.key}-${view}.jpg`;
const gradeBadge = (module) =>
  element("span", `grade ${module.outcome}`, REPORT.outcomes[module.outcome], module.grade && module.outcome !== "review" ? `, ${module.grade}` : "");
const lossText = ({ lossPct, lossW }) => (lossPct === null ? "–" : `${lossPct.toFixed(1)} %${lossW === null ? "" : `, ${Math.round(lossW)} W`}`);
const kindsText = (module) =>
  Object.entries(module.kinds).map(([kind, cells]) => `${REPORT.kinds[kind] || kind} (${cells})`).join(", ");
const placeText = (place) =>
  place ? `${place.at[1].toFixed(6)}, ${place.at[0].toFixed(6)}${place.of === "camera" ? " (camera)" : ""}` : "–";

// A page opened from disk may load scripts but not fetch data, so details come as scripts.
const loadedDetails = new Map();

function detailsOf(module) {
  return new Promise((resolve) => {
    if (loadedDetails.has(module.key)) return resolve(loadedDetails.get(module.key));
    const script = document.createElement("script");
    script.src = `${REPORT.files}/details/${Math.floor(module.number / REPORT.modulesPerDetailsFile)}.js`;
    script.onload = script.onerror = () => resolve(loadedDetails.get(module.key));
    document.head.append(script);
  });
}
