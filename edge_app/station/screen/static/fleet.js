// A collector's stations: how each is, and how its pictures and outcomes have moved.
import { byId, element, get, localTime, shape } from "./common.js";

const EVERY_MS = 5000;
let askedAt = -Infinity;

// Against the station's own baseline, which is the dashed line.
function plot(name, { values, baseline }) {
  const top = 1.1 * Math.max(...values, baseline ?? 0) || 1;
  const points = values.map((value, index) => `${(100 * index) / (values.length - 1 || 1)},${40 - (40 * value) / top}`);
  const svg = shape("svg", { viewBox: "0 0 100 40", preserveAspectRatio: "none", role: "img", "aria-label": name });
  if (baseline !== null) svg.append(shape("path", { d: `M0 ${40 - (40 * baseline) / top}h100`, class: "baseline" }));
  svg.append(shape("polyline", { points: points.length > 1 ? points.join(" ") : `${points[0]} 100,${points[0].split(",")[1]}` }));
  return element("figure", [svg, `${name} ${values.at(-1).toPrecision(2)}`]);
}

function stationOf({ device, status, heard_at, about, problems, trends }) {
  return element("section", [
    element("h3", `${device}: ${status}`, { className: status === "online" && !problems.length ? "" : "bad" }),
    element("p", [about, heard_at && ` · ${localTime(heard_at)}`], { className: "dim" }),
    ...problems.map((words) => element("p", words, { className: "bad" })),
    element("div", Object.entries(trends).map((pair) => plot(...pair)), { className: "trends" }),
  ]);
}

export async function showFleet({ intake }) {
  if (intake.takes_frames || performance.now() - askedAt < EVERY_MS) return;
  askedAt = performance.now();
  byId("fleet").replaceChildren(...(await get("stations")).stations.map(stationOf));
}
