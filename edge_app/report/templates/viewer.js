// One module with its cells. It steps through a list of modules.
const viewer = (() => {
  let steps = [];
  let at = 0;
  let view = "defects";
  let cell = null;

  function facts(id, pairs) {
    const known = pairs.filter(([, value]) => value);
    $(id).replaceChildren(...known.flatMap(([name, value]) => [element("dt", "", name), element("dd", "", value)]));
  }

  function worstCell(module) {
    const weight = (other) => 100 * other.defective + other.percent;
    return cellsOf(module).reduce((worst, other) => (weight(other) > weight(worst) ? other : worst));
  }

  function go(index) {
    at = Math.max(0, Math.min(steps.length - 1, index));
    cell = worstCell(steps[at]);
    $("viewer-step").textContent = `Module ${count(at + 1)} of ${count(steps.length)}`;
    $("viewer-previous").disabled = at === 0;
    $("viewer-next").disabled = at === steps.length - 1;
    const { module } = cell;
    $("viewer-title").replaceChildren(gradeBadge(module), ` ${module.name}`, module.serial ? ` · ${module.serial}` : "");
    const aspect = (module.cellAspect * module.cols) / module.rows;
    Object.assign($("face").style, { aspectRatio: aspect, maxWidth: `max(${58 * aspect}vh, 340px)` });
    Object.assign($("cell-picture").style, { aspectRatio: module.cellAspect, maxWidth: `${320 * module.cellAspect}px` });
    $("face-cells").style.gridTemplate = `repeat(${module.rows}, 1fr) / repeat(${module.cols}, 1fr)`;
    $("face-cells").replaceChildren(...cellsOf(module).map(cellButton));
    draw();
  }

  function cellButton(other) {
    const button = element("button", other.doubtful ? "doubtful" : verdictOf(other));
    button.title = `Row ${other.row}, column ${other.col}: ${verdictOf(other)}`;
    button.onclick = () => {
      cell = other;
      draw();
    };
    return button;
  }

  function draw() {
    drawPictures();
    drawMarks();
    const shown = cell;
    drawFacts(loadedDetails.get(cell.module.key));
    detailsOf(cell.module).then((details) => shown === cell && drawFacts(details, !details));
  }

  function drawPictures() {
    const { module, row, col } = cell;
    for (const button of $("views").children) button.setAttribute("aria-pressed", button.dataset.view === view);
    $("face-picture").hidden = $("cell-picture").hidden = $("views").hidden = !module.pictures;
    // The defect view has the verdicts drawn in.
    $("face-cells").classList.toggle("ringed", view !== "defects" || !module.pictures);
    if (!module.pictures) return;
    $("face-picture").src = pictureOf(module, view);
    const along = (place, total) => `${total > 1 ? (100 * (place - 1)) / (total - 1) : 0}%`;
    Object.assign($("cell-picture").style, {
      backgroundImage: `url(${pictureOf(module, view)})`,
      backgroundSize: `${100 * module.cols}% ${100 * module.rows}%`,
      backgroundPosition: `${along(col, module.cols)} ${along(row, module.rows)}`,
    });
  }

  function drawMarks() {
    for (const other of cellsOf(cell.module)) {
      const button = $("face-cells").children[other.index];
      button.setAttribute("aria-current", other.index === cell.index);
    }
    $("cell-title").textContent = `Row ${cell.row}, column ${cell.col}: ${verdictOf(cell)}${cell.doubtful ? ", in doubt" : ""}`;
  }

  function drawFacts(details, isMissing) {
    const { module } = cell;
    facts("module-facts", [
      ["Why", module.why],
      ["Also", details?.reasons.filter((reason) => reason !== module.why).join(" ")],
      ["Rulings and remarks", module.remarks.join(" ")],
      ["Power lost", details?.loss],
      ["Where", module.address],
      ["Frame", module.source + (details?.views > 1 ? `, the best of ${count(details.views)} views` : "")],
      ["Taken", details?.capturedAt.replace("T", " ").replace("Z", "")],
      ["Coordinates", module.place && placeText(module.place)],
      ["Pictures", !module.pictures && "None were kept of this module."],
      ["Details", isMissing && `The folder ${REPORT.files} is not beside this page.`],
    ]);
    const more = details?.cells[cell.index];
    facts("cell-facts", !more ? [["Chance of a defect", `${cell.percent} %`]] : [
      ["Chance of a defect", percent(more.probability)],
      ["Hidden", more.obscured && "by glare or something in front"],
      ["Found", more.kinds.map((kind) => REPORT.kinds[kind] || kind).join(", ")],
      ["Crack length", more.crack_length_px && (more.crack_length_mm ? `${Math.round(more.crack_length_mm)} mm` : `${Math.round(more.crack_length_px)} px`)],
      ["Form", more.crack_forms?.join(", ")],
      ["Inactive area", more.inactive_share && percent(more.inactive_share)],
      ["Broken fingers", more.finger_interruptions && count(more.finger_interruptions)],
      ["Corroded area", more.corrosion_share && percent(more.corrosion_share)],
      ["Brightness beside the others", percent(more.brightness)],
    ]);
  }

  $("face-zoom").onclick = () => $("face-zoom").setAttribute("aria-pressed", $("face").classList.toggle("enlarged"));
  $("viewer-previous").onclick = () => go(at - 1);
  $("viewer-next").onclick = () => go(at + 1);
  $("viewer-close").onclick = () => $("viewer").close();
  for (const button of $("views").children) {
    button.onclick = () => {
      view = button.dataset.view;
      drawPictures();
    };
  }
  addEventListener("keydown", (event) => {
    const id = { arrowleft: "viewer-previous", arrowright: "viewer-next" }[event.key.toLowerCase()];
    if (id && $("viewer").open && !(event.ctrlKey || event.metaKey || event.altKey)) $(id).click();
  });

  return {
    showModule(list, module) {
      [steps, view] = [list, "defects"];
      go(list.indexOf(module));
      $("viewer").showModal();
    },
  };
})();
