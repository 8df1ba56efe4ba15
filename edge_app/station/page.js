"use strict";

const REFRESH_MS = 1000;
const TIMEOUT_MS = 15000;
const byId = (id) => document.getElementById(id);
let shownId = null;
let bestSharpness = 0;

// Everything from the station goes in as text, never as markup.
function element(tag, content, className = "") {
  const made = document.createElement(tag);
  made.append(content);
  made.className = className;
  return made;
}

function show(id, text, className = "") {
  Object.assign(byId(id), { textContent: text, className });
}

const tone = (good) => (good ? "good" : "bad");
const words = (name) => name.replaceAll("_", " ");
const overlayUrl = (record) => `overlay.jpg?id=${encodeURIComponent(record.id)}`;

function result(record) {
  if (record.status !== "ok") return words(record.status);
  return `${record.passed ? "pass" : "fail"}, grade ${record.grades.join(" ")}`;
}

function showHealth(health) {
  document.title = `${health.device} · elscan`;
  show("device", health.device);
  show("state", words(health.state), tone(health.state === "ok"));
  byId("problems").replaceChildren(...health.problems.map((text) => element("p", text)));
  const { broker, counts, queue } = health;
  const facts = {
    Broker: !broker ? "none configured" : broker.connected ? "connected" : "not connected",
    Unsent: queue.unsent,
    "Set aside": queue.set_aside,
    "Frames waiting": queue.frames,
    "Frames done": `${counts.frames}, ${counts.passed} passed`,
    Dropped: counts.dropped,
    Analysis: health.analysis_ms ? `${health.analysis_ms.median} ms` : "–",
    "Free disk": `${(health.free_disk_mb / 1000).toFixed(1)} GB`,
    Temperature: health.temperature_c === null ? "–" : `${health.temperature_c} °C`,
    Model: `${health.model} on ${health.backend}`,
  };
  const rows = Object.entries(facts).map(([k, v]) => [element("dt", k), element("dd", `${v}`)]);
  byId("facts").replaceChildren(...rows.flat());
}

// The verdict changes together with its picture, never above an older one.
async function showLatest(record) {
  const picture = Object.assign(byId("overlay").cloneNode(), { hidden: true });
  if (record.overlay) {
    picture.src = overlayUrl(record);
    picture.hidden = await picture.decode().then(() => false, () => true);
  }
  byId("overlay").replaceWith(picture);
  show("verdict", result(record), tone(record.passed));
  show("caption", [record.source, record.serial, ...record.reasons].filter(Boolean).join(" · "), "dim");
  show("sharpness", record.sharpness === null ? "–" : record.sharpness.toPrecision(3));
  bestSharpness = Math.max(bestSharpness, record.sharpness ?? 0);
  byId("focus").value = bestSharpness ? (record.sharpness ?? 0) / bestSharpness : 0;
  if (record.sharpness !== null) {
    const clipped = (100 * record.saturation).toFixed(1);
    show("best", `Best since this page opened: ${bestSharpness.toPrecision(3)}. Clipped: ${clipped} %.`, "dim");
  }
}

function recentRow(record) {
  const source = element(record.kept ? "a" : "span", record.source);
  if (record.kept) source.href = overlayUrl(record);
  const row = document.createElement("tr");
  row.append(
    element("td", new Date(record.captured_at).toLocaleString()),
    element("td", source),
    element("td", record.serial ?? ""),
    element("td", result(record), tone(record.passed)),
    element("td", record.reasons.join(" "), "dim"),
  );
  return row;
}

async function refresh() {
  try {
    const answer = await fetch("state.json", { signal: AbortSignal.timeout(TIMEOUT_MS) });
    const { health, recent } = await answer.json();
    showHealth(health);
    if (recent.length && recent[0].id !== shownId) {
      await showLatest(recent[0]);
      byId("recent").replaceChildren(...recent.map(recentRow));
      shownId = recent[0].id;
    }
  } catch {
    show("state", "no answer", "bad");
    byId("problems").replaceChildren(element("p", "The station does not answer; what is shown is old."));
  }
  setTimeout(refresh, REFRESH_MS);
}

refresh();
