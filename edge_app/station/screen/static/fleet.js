// A collector's stations: how each is, and how its pictures and outcomes have moved.
import { byId, element, get, localTime, shape } from "./common.js";

const EVERY_MS = 5000;
let askedAt = -Infinity;

const level = (value) => value.toPrecision(2);
const rate = (value) => `${(100 * value).toFixed(1)}\u00a0%`;
// Each plot's name, how its figures are written, and the least that its height stands for: a rate
// of a few per mille must not fill the plot.
const MEASURES = {
  sharpness: ["Sharpness", level, 0],
  brightness: ["Brightness", level, 0],
  noise: ["Noise", level, 0],
  fail: ["Failed", rate, 0.1],
  review: ["To review", rate, 0.1],
  retake: ["To retake", rate, 0.1],
};

function plot([name, written, leastTop], { values, baseline }) {
  const top = Math.max(1.4 * Math.max(...values, baseline ?? 0), leastTop) || 1;
  const y = (value) => 39 - (39 * value) / top;
  const drawn = values.length > 1 ? values : [...values, ...values];
  const svg = shape("svg", { viewBox: "0 0 100 40", preserveAspectRatio: "none", role: "img", "aria-label": name });
  svg.append(shape("polyline", { points: drawn.map((value, index) => `${(100 * index) / (drawn.length - 1)},${y(value)}`).join(" ") }));
  if (baseline !== null) svg.append(shape("path", { d: `M0 ${y(baseline)}h100`, class: "baseline" }));
  const usual = baseline === null ? "still learning" : `usually ${written(baseline)}`;
  return element("figure", [element("b", `${name} ${written(values.at(-1))}`), `, ${usual}`, svg]);
}

function stationOf({ device, status, heard_at, about, problems, trends, trends_since }) {
  const plots = Object.entries(MEASURES).filter(([key]) => trends[key]).map(([key, measure]) => plot(measure, trends[key]));
  return element("section", [
    element("h3", `${device}: ${status}`, { className: status === "online" && !problems.length ? "" : "bad" }),
    element("p", [about, heard_at && ` · ${localTime(heard_at)}`], { className: "dim" }),
    ...problems.map((words) => element("p", words, { className: "bad" })),
    element("div", plots, { className: "trends" }),
    plots.length > 0 && element("small", `While online since ${localTime(trends_since)}. A dashed line is the usual value.`, { className: "dim" }),
  ]);
}

export async function showFleet({ intake }) {
  if (intake.takes_frames || performance.now() - askedAt < EVERY_MS) return;
  askedAt = performance.now();
  byId("fleet").replaceChildren(...(await get("stations")).stations.map(stationOf));
}
