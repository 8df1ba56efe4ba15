// The engineers' view: health, queues, and the whole frame with its sharpness for focusing.
import { byId, element, get } from "./common.js";

const TALLY_TIMEOUT_MS = 120000;
let tally = null;
let shownId = null;
let bestSharpness = 0;

async function showHealth({ health, revision, intake }) {
  const midnight = new Date(new Date().setHours(0, 0, 0, 0)).toISOString();
  const query = `since=${intake.takes_frames ? midnight : ""}&revision=${revision}`;
  if (tally?.query !== query) tally = { query, ...(await get(`tally?${query}`, TALLY_TIMEOUT_MS)) };
  const { broker, queue } = health;
  const facts = {
    Modules: intake.takes_frames ? "today" : "all",
    Passed: tally.counts.pass,
    Failed: tally.counts.fail,
    "To review": tally.counts.review,
    "To retake": tally.counts.retake,
    ...(intake.takes_frames && {
      Broker: !broker ? "none configured" : broker.connected ? "connected" : "not connected",
      Unsent: queue.unsent,
      "Set aside": queue.set_aside,
      "Frames waiting": queue.frames,
      Dropped: health.counts.dropped,
      Analysis: health.analysis_ms ? `${health.analysis_ms.median} ms` : "–",
      Temperature: health.temperature_c === null ? "–" : `${health.temperature_c} °C`,
      Model: `${health.model} on ${health.backend}`,
    }),
    "Free disk": `${(health.free_disk_mb / 1000).toFixed(1)} GB`,
    Version: health.version,
  };
  byId("problems").replaceChildren(...[...new Set([...health.problems, ...tally.warnings])].map((text) => element("p", text)));
  byId("facts").replaceChildren(...Object.entries(facts).flatMap(([name, value]) => [element("dt", name), element("dd", `${value}`)]));
}

async function showFrame(record) {
  const picture = element("img", [], { id: "overlay", alt: byId("overlay").alt, hidden: true });
  if (record.overlay) {
    picture.src = `overlay.jpg?id=${record.id}`;
    picture.hidden = await picture.decode().then(() => false, () => true);
  }
  byId("overlay").replaceWith(picture);
  byId("advice").textContent = (await get("advice")).sentences.join(" ");
  byId("sharpness").textContent = record.sharpness?.toPrecision(3) ?? "–";
  bestSharpness = Math.max(bestSharpness, record.sharpness ?? 0);
  byId("focus").value = bestSharpness ? (record.sharpness ?? 0) / bestSharpness : 0;
  if (record.sharpness !== null) {
    const clipped = (100 * record.saturation).toFixed(1);
    byId("best").textContent = `Best since this page opened: ${bestSharpness.toPrecision(3)}. Clipped: ${clipped}\u00a0%.`;
  }
}

export async function showStation(state) {
  const { recent, intake } = state;
  await showHealth(state);
  if (intake.takes_frames && recent.length && recent[0].id !== shownId) {
    shownId = recent[0].id;
    await showFrame(recent[0]);
  }
}
