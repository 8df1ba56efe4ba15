// The module's picture with its marks: zoom by buttons, wheel or two fingers, and pan by dragging.
import { byId, element, shape } from "./common.js";

const MAX_ZOOM = 12;
const STEP = 1.6;
const TAP_PX = 8;
const viewport = byId("viewport");
const pointers = new Map();
let zoom = 1;
let centre = { x: 0.5, y: 0.5 }; // the point of the picture that lies in the middle
let isTurned = false; // an upright module lies down, to fill a wide screen
let moved = 0;
let kinds = [];
let urls = {};

export const handlers = { onCell() {}, onTouch() {} };

const isColoured = () => byId("colour").ariaPressed === "true";
const cellNamed = (name) => byId("cells").querySelector(`[data-cell="${name}"]`);

function size() {
  const sides = [byId("picture").naturalWidth, byId("picture").naturalHeight];
  const [width, height] = isTurned ? sides.reverse() : sides;
  const scale = zoom * Math.min(viewport.clientWidth / width, viewport.clientHeight / height);
  return { width: width * scale || 1, height: height * scale || 1 };
}

function place() {
  const { width, height } = size();
  const within = (at, seen) => (seen >= 1 ? 0.5 : Math.min(Math.max(at, seen / 2), 1 - seen / 2));
  centre = { x: within(centre.x, viewport.clientWidth / width), y: within(centre.y, viewport.clientHeight / height) };
  const left = viewport.clientWidth / 2 - centre.x * width;
  const top = viewport.clientHeight / 2 - centre.y * height;
  const [across, down] = isTurned ? [height, width] : [width, height];
  const transform = isTurned ? `translate(${left}px, ${top + height}px) rotate(-90deg)` : `translate(${left}px, ${top}px)`;
  Object.assign(byId("module").style, { width: `${across}px`, height: `${down}px`, transform });
  byId("zoom-out").disabled = zoom === 1;
}

function pan(x, y) {
  const { width, height } = size();
  centre = { x: centre.x - x / width, y: centre.y - y / height };
}

// What lies under the point stays there.
function zoomBy(factor, point) {
  const box = viewport.getBoundingClientRect();
  const [x, y] = point ? [point.x - box.x - box.width / 2, point.y - box.y - box.height / 2] : [0, 0];
  pan(-x, -y);
  zoom = Math.min(Math.max(zoom * factor, 1), MAX_ZOOM);
  pan(x, y);
  place();
  handlers.onTouch();
}

// Verdicts differ in shape too, so none rests on colour alone.
function cellShapes(cell) {
  const [x, y, tone] = [cell.col - 1, cell.row - 1, `as-${cell.verdict}`];
  const box = shape("rect", { x: x + 0.03, y: y + 0.03, width: 0.94, height: 0.94, class: `${tone}${cell.in_doubt ? " in-doubt" : ""}`, "data-cell": `r${cell.row}c${cell.col}` });
  Object.assign(box, { cell, ariaLabel: `Row ${cell.row}, column ${cell.col}. ${cell.words}`, role: "button" });
  box.setAttribute("tabindex", cell.row === 1 && cell.col === 1 ? 0 : -1);
  const cross = cell.verdict === "dark" && shape("path", { d: `M${x} ${y}l1 1m0 -1l-1 1`, class: tone });
  const dot = cell.overruled && shape("circle", { cx: x + 0.18, cy: y + 0.18, r: 0.08 });
  return [box, cross, dot].filter(Boolean);
}

function showMarks() {
  const on = byId("marks").ariaPressed === "true";
  byId("cells").classList.toggle("bare", !on);
  byId("defects").hidden = !on || !byId("defects").naturalWidth;
  const key = (kind) => element("span", [element("i", "■ ", { className: `as-${kind}` }), kind]);
  byId("legend").replaceChildren(...(on ? kinds.map(key) : []), element("span", isTurned ? "Turned: row 1 is on the left" : "\u00a0"));
}

// Returns a function that shows the pictures, once they are there.
export async function load(greyUrl, defectsUrl, colourUrl) {
  const pictureUrl = (isColoured() && colourUrl) || greyUrl;
  const images = await Promise.all([["picture", pictureUrl], ["defects", defectsUrl]].map(async ([id, url]) => {
    const image = element("img", [], { id, alt: byId(id).alt });
    if (url) await Object.assign(image, { src: url }).decode().catch(() => {});
    return image;
  }));
  return (module, keepsZoom) => {
    for (const image of images) byId(image.id).replaceWith(image);
    urls = { greyUrl, colourUrl };
    byId("colour").disabled = !colourUrl;
    const focused = document.activeElement.dataset.cell;
    const isThere = images[0].naturalWidth > 0;
    const cells = isThere && module ? module.cells : [];
    byId("module").hidden = !isThere;
    byId("no-picture").textContent = isThere ? "" : "There is no picture of this frame.";
    byId("cells").setAttribute("viewBox", `0 0 ${module?.cols ?? 1} ${module?.rows ?? 1}`);
    byId("cells").replaceChildren(...cells.flatMap(cellShapes));
    if (focused) cellNamed(focused)?.focus({ preventScroll: true });
    kinds = [...new Set([...cells.map((cell) => cell.verdict), ...cells.flatMap((cell) => cell.drawn)])].filter((kind) => kind !== "sound");
    if (!keepsZoom) zoom = 1;
    isTurned = Boolean(module) && innerWidth > innerHeight && images[0].naturalHeight > 1.2 * images[0].naturalWidth;
    showMarks();
    place();
  };
}

// A small plan of the frame, which says which module has which number.
export function showWhere(modules, chosen) {
  const points = modules.flatMap((one) => one.corners);
  const [xs, ys] = [0, 1].map((axis) => points.map((point) => point[axis]));
  const [left, top] = [Math.min(...xs), Math.min(...ys)];
  const [width, height] = [Math.max(...xs) - left, Math.max(...ys) - top];
  byId("where").toggleAttribute("hidden", !modules.length);
  if (!modules.length) return;
  byId("where").setAttribute("viewBox", `${left} ${top} ${width} ${height}`);
  byId("where").replaceChildren(...modules.flatMap((one) => {
    const [x, y] = [0, 1].map((axis) => one.corners.reduce((sum, point) => sum + point[axis] / 4, 0));
    const number = shape("text", { x, y, class: one.outcome, "font-size": Math.max(width / 9, height / 4) });
    number.append(`${one.module}`);
    return [shape("polygon", { points: one.corners.join(" "), class: `${one.outcome}${one === chosen ? " chosen" : ""}` }), number];
  }));
}

export function zoomByKey(key) {
  const factor = { "+": STEP, "=": STEP, "-": 1 / STEP }[key];
  if (factor) zoomBy(factor);
  return Boolean(factor);
}

export function drawCell(canvas, module, cell) {
  const picture = byId("picture");
  const [width, height] = [picture.naturalWidth / module.cols, picture.naturalHeight / module.rows];
  Object.assign(canvas, { width, height }).style.rotate = isTurned ? "-90deg" : "";
  canvas.getContext("2d").drawImage(picture, -(cell.col - 1) * width, -(cell.row - 1) * height);
}

viewport.onpointerdown = (event) => {
  moved = pointers.size ? Infinity : 0;
  pointers.set(event.pointerId, { x: event.clientX, y: event.clientY });
  handlers.onTouch();
};
addEventListener("pointermove", (event) => {
  const before = pointers.get(event.pointerId);
  if (!before) return;
  const now = { x: event.clientX, y: event.clientY };
  const other = [...pointers].find(([id]) => id !== event.pointerId)?.[1];
  const distance = (a, b) => Math.hypot(a.x - b.x, a.y - b.y);
  pointers.set(event.pointerId, now);
  moved += distance(before, now);
  if (other) zoomBy(distance(now, other) / (distance(before, other) || 1), other);
  else pan(now.x - before.x, now.y - before.y);
  place();
});
for (const end of ["pointerup", "pointercancel"]) addEventListener(end, (event) => pointers.delete(event.pointerId));
viewport.onclick = ({ target }) => moved < TAP_PX && target.cell && handlers.onCell(target.cell);
viewport.onkeydown = (event) => {
  const { cell } = event.target;
  const step = { ArrowUp: [-1, 0], ArrowDown: [1, 0], ArrowLeft: [0, -1], ArrowRight: [0, 1] }[event.key];
  if (!cell || !(step || event.key === "Enter")) return;
  event.preventDefault();
  if (!step) return handlers.onCell(cell);
  const [down, across] = isTurned ? [step[1], -step[0]] : step;
  cellNamed(`r${cell.row + down}c${cell.col + across}`)?.focus({ preventScroll: true });
};
viewport.onwheel = (event) => {
  event.preventDefault();
  zoomBy(STEP ** (-Math.sign(event.deltaY) / 2), { x: event.clientX, y: event.clientY });
};
byId("zoom-in").onclick = () => zoomBy(STEP);
byId("zoom-out").onclick = () => zoomBy(1 / STEP);
byId("marks").onclick = ({ target }) => {
  target.ariaPressed = String(target.ariaPressed !== "true");
  showMarks();
};
byId("colour").onclick = ({ target }) => {
  target.ariaPressed = String(!isColoured());
  Object.assign(byId("picture"), { src: isColoured() ? urls.colourUrl : urls.greyUrl, onload: place });
};
new ResizeObserver(place).observe(viewport);
