// A plan of the modules, north up. Drag to move, Ctrl and the wheel to zoom, click to open.
const map = (() => {
  const canvas = $("map");
  if (!canvas) return { highlight() {} };
  const METRES_PER_DEGREE = 111_320;
  const MARGIN_PX = 44;
  const MAX_PX_PER_M = 80;
  const pen = canvas.getContext("2d");
  const colour = (name) => getComputedStyle(canvas).getPropertyValue(`--${name}`);

  const placed = modules.filter((module) => module.place);
  const [originLon, originLat] = placed[0].place.at;
  const eastPerDegree = METRES_PER_DEGREE * Math.cos((originLat * Math.PI) / 180);
  const toMetres = ([lon, lat]) => [
    (((lon - originLon + 540) % 360) - 180) * eastPerDegree,
    (lat - originLat) * METRES_PER_DEGREE,
  ];
  // Drawn best first, so that the worst lie on top.
  const shapes = [...unseen, ...placed.reverse()].map((module) => ({
    module, at: toMetres(module.place.at), outline: module.place.outline.map(toMetres),
  }));
  const crosses = retakes.filter((retake) => retake.place && !retake.covered && !retake.module).map((retake) => toMetres(retake.place.at));
  const points = [...shapes.flatMap((shape) => [shape.at, ...shape.outline]), ...crosses];
  const [[west, east], [south, north]] = [0, 1].map((axis) =>
    points.reduce(([low, high], point) => [Math.min(low, point[axis]), Math.max(high, point[axis])], [Infinity, -Infinity]));
  canvas.style.aspectRatio = Math.max(2.1, Math.min(3.6, (east - west + 1) / (north - south + 1)));

  const rows = new Map();
  for (const { module, at } of shapes) if (module.row) (rows.get(module.row) ?? rows.set(module.row, []).get(module.row)).push(at);
  const rowEnds = [...rows].sort(([a], [b]) => a - b).map(([row, places]) => {
    const [across, along] = [0, 1].map((axis) => places.map((at) => at[axis])).map((all) => Math.max(...all) - Math.min(...all));
    const runsNorth = along > across;
    return [row, { runsNorth, first: places.reduce((a, b) => ((runsNorth ? b[1] > a[1] : b[0] < a[0]) ? b : a)) }];
  });

  let width, height, centre, pxPerM;
  let shown = new Set(modules);
  const toScreen = ([x, y]) => [width / 2 + (x - centre[0]) * pxPerM, height / 2 - (y - centre[1]) * pxPerM];

  function fit() {
    [width, height] = [canvas.clientWidth, canvas.clientHeight];
    const density = Math.max(2, devicePixelRatio); // sharp on paper too
    [canvas.width, canvas.height] = [width * density, height * density];
    pen.scale(density, density);
    centre = [(west + east) / 2, (south + north) / 2];
    pxPerM = Math.min(MAX_PX_PER_M, (width - 2 * MARGIN_PX) / (east - west), (height - 2 * MARGIN_PX) / (north - south));
    draw();
  }

  function draw() {
    pen.clearRect(0, 0, width, height);
    const ink = colour("ink");
    Object.assign(pen, { font: "12px system-ui, sans-serif", textAlign: "center", textBaseline: "middle" });
    for (const shape of shapes) drawShape(shape, ink);
    // White below, since an unfit frame often lies over a module that is drawn dark.
    for (const [strokeStyle, lineWidth] of [["#fff", 4.5], [ink, 1.5]]) {
      Object.assign(pen, { globalAlpha: 1, fillStyle: ink, strokeStyle, lineWidth });
      for (const [x, y] of crosses.map(toScreen)) {
        line([x - 4, y - 4], [x + 4, y + 4]);
        line([x - 4, y + 4], [x + 4, y - 4]);
      }
    }
    drawRowNumbers();
    drawScale();
  }

  // At each row's west or north end, where there is room.
  function drawRowNumbers() {
    let last = [-Infinity, -Infinity];
    for (const [row, { first, runsNorth }] of rowEnds) {
      const [x, y] = toScreen(first);
      const at = runsNorth ? [x, y - 10 - pxPerM] : [x - 12 - pxPerM, y];
      if (Math.hypot(at[0] - last[0], at[1] - last[1]) < 15) continue;
      pen.fillText(row, ...at);
      last = at;
    }
  }

  function drawShape({ module, at, outline }, ink) {
    const [x, y] = toScreen(at);
    const reach = 2 * pxPerM + 6;
    if (x < -reach || y < -reach || x > width + reach || y > height + reach) return;
    Object.assign(pen, { globalAlpha: shown.has(module) || !module.key ? 1 : 0.15, fillStyle: module.colour || REPORT.unseenColour, strokeStyle: "#7a8594", lineWidth: 0.5 });
    pen.beginPath();
    if (outline.length && pxPerM > 1.5) outline.forEach((corner) => pen.lineTo(...toScreen(corner)));
    else pen.arc(x, y, outline.length ? 1.5 : 5, 0, 2 * Math.PI);
    pen.closePath();
    pen.fill();
    if (pxPerM > 6) pen.stroke();
    if (outline.length && module.outcome === "fail" && module.grade && pxPerM > 12) {
      pen.fillStyle = module.lossPct >= 10 ? "#fff" : ink;
      pen.fillText(module.grade, x, y);
    }
  }

  function line(...corners) {
    pen.beginPath();
    corners.forEach((corner) => pen.lineTo(...corner));
    pen.stroke();
  }

  function drawScale() {
    const power = 10 ** Math.floor(Math.log10(140 / pxPerM));
    const metres = [5, 2, 1].map((step) => step * power).find((length) => length * pxPerM <= 140);
    const [left, right, y] = [16, 16 + metres * pxPerM, height - 14];
    line([left, y - 5], [left, y], [right, y], [right, y - 5]);
    pen.fillText(`${count(metres)} m`, (left + right) / 2, y - 9);
    const x = width - 22;
    line([x, 46], [x, 26]);
    line([x - 4, 32], [x, 26], [x + 4, 32]);
    pen.fillText("N", x, 16);
  }

  function zoom(factor, x = width / 2, y = height / 2) {
    const next = Math.max(1e-5, Math.min(4 * MAX_PX_PER_M, pxPerM * factor));
    const change = 1 / pxPerM - 1 / next;
    centre = [centre[0] + (x - width / 2) * change, centre[1] - (y - height / 2) * change];
    pxPerM = next;
    draw();
  }

  function moduleAt({ offsetX, offsetY }) {
    let [nearest, reach] = [null, Math.max(8, pxPerM)];
    for (const { module, at } of shapes) {
      const [x, y] = toScreen(at);
      const distance = Math.hypot(x - offsetX, y - offsetY);
      if (distance <= reach) [nearest, reach] = [module, distance];
    }
    return nearest;
  }

  let drag = null;
  canvas.onpointerdown = (event) => {
    drag = { x: event.clientX, y: event.clientY, centre, hasMoved: false };
    canvas.setPointerCapture(event.pointerId);
  };
  canvas.onpointermove = (event) => {
    if (!drag) {
      const module = moduleAt(event);
      return void (canvas.title = module?.address || module?.name || "");
    }
    const [dx, dy] = [event.clientX - drag.x, event.clientY - drag.y];
    drag.hasMoved ||= Math.hypot(dx, dy) > 4;
    centre = [drag.centre[0] - dx / pxPerM, drag.centre[1] + dy / pxPerM];
    draw();
  };
  canvas.onpointerup = (event) => {
    const module = drag && !drag.hasMoved && moduleAt(event);
    drag = null;
    $("map-note").textContent = module && !module.key ? `${module.address}: ${module.why}` : "";
    if (module?.key) viewer.showModule(modules, module);
  };
  canvas.onpointercancel = () => (drag = null);
  canvas.addEventListener("wheel", (event) => {
    if (!event.ctrlKey && !event.metaKey) return;
    event.preventDefault();
    zoom(event.deltaY < 0 ? 1.25 : 0.8, event.offsetX, event.offsetY);
  }, { passive: false });
  $("zoom-in").onclick = () => zoom(2);
  $("zoom-out").onclick = () => zoom(0.5);
  $("zoom-all").onclick = fit;
  addEventListener("resize", fit);
  fit();

  return {
    highlight(list) {
      shown = new Set(list);
      draw();
    },
  };
})();
