// The doubtful cells, one after the other, each beside a sound neighbour.
import { byId, get, moduleUrl, operator, post, randomId, telling } from "./common.js";
import { filterQuery } from "./look-up.js";

const SETTLE_MS = 400; // A second tap or a held key must not rule on the next cell unseen.
const keyOf = (cell) => `${cell.id}/${cell.module}/${cell.row}/${cell.col}`;
const name = byId("review-by");
let cell = null;
let done = []; // each cell with its ruling's id, or without one if it was skipped
let readyAt = Infinity;

const skipped = () => done.filter((one) => !one.id).map((one) => keyOf(one.cell));

async function draw() {
  const url = moduleUrl(cell.id, cell.module);
  const look = byId("review-look").value;
  const load = (source) => {
    const image = Object.assign(new Image(), { src: `${url}/${source}` });
    return image.decode().then(() => image, () => null);
  };
  const [picture, marks] = await Promise.all([load(look === "colour" ? "colour.jpg" : "grey.jpg"), look === "marks" && load("defects.png")]);
  for (const [id, at] of [["review-cell", [cell.row, cell.col]], ["review-neighbour", cell.neighbour]]) {
    const canvas = byId(id);
    canvas.parentElement.hidden = !(picture && at);
    if (!(picture && at)) continue;
    Object.assign(canvas, { width: picture.width / cell.cols, height: picture.height / cell.rows });
    for (const image of [picture, marks].filter(Boolean)) {
      canvas.getContext("2d").drawImage(image, -(at[1] - 1) * canvas.width, -(at[0] - 1) * canvas.height, picture.width, picture.height);
    }
  }
  return Boolean(picture);
}

async function next(again) {
  readyAt = Infinity;
  const passed = skipped();
  const { cells, left } = await get(`review?${filterQuery({ skipped: passed.length })}`);
  cell = again ?? cells.find((one) => !passed.includes(keyOf(one))) ?? null;
  const ruled = done.length - passed.length;
  Object.assign(byId("review-progress"), { max: ruled + left || 1, value: left ? ruled : ruled || 1 });
  byId("review-undo").disabled = !done.length;
  byId("review-cells").hidden = !cell;
  for (const id of ["review-sound", "review-defective", "review-skip"]) byId(id).disabled = !cell;
  const isPictured = cell && (await draw());
  byId("review-title").textContent = cell ? `${cell.name}: row ${cell.row}, column ${cell.col}` : "No cell is left to review.";
  byId("review-words").textContent = `${ruled} settled, ${left} ${cell ? "left" : "skipped"}. ${cell?.words ?? ""}${cell && !isPictured ? " Its picture is not kept." : ""}`;
  readyAt = performance.now() + SETTLE_MS;
}

function rule(on, what) {
  if (!name.value.trim()) return name.focus() ?? Promise.reject(new Error("Give your name."));
  operator.name = name.value.trim();
  return post(`records/${on.id}/overrulings`, { ...what, by: operator.name });
}

const step = (work) => telling(async () => {
  if (performance.now() < readyAt) return;
  readyAt = Infinity;
  try {
    await work();
  } finally {
    if (readyAt === Infinity) readyAt = 0;
  }
});

const settle = (verdict) => step(async () => {
  const id = verdict && randomId();
  if (verdict) await rule(cell, { id, verdict, module: cell.module, row: cell.row, col: cell.col });
  done.push({ cell, id });
  await next();
});

export function startReview() {
  done = [];
  name.value ||= operator.name;
  return next();
}

byId("review-sound").onclick = settle("sound");
byId("review-defective").onclick = settle("defective");
byId("review-skip").onclick = settle(null);
byId("review-undo").onclick = step(async () => {
  const last = done.at(-1);
  if (last.id) await rule(last.cell, { withdraws: last.id });
  await next(done.pop().cell);
});
byId("review-look").onchange = telling(({ target }) => (target.blur(), cell && draw()));
name.onchange = () => name.blur();

// Arrows, since no scanner sends them.
const KEYS = { ArrowLeft: "review-sound", ArrowRight: "review-defective", ArrowDown: "review-skip", ArrowUp: "review-undo" };
addEventListener("keydown", (event) => {
  const button = byId(KEYS[event.key]);
  if (!button?.offsetParent || event.repeat || event.altKey || event.target.matches("input, select")) return;
  event.preventDefault();
  button.click();
});
