// On paper: the filtered list in full, and pictures of its worst modules.
(() => {
  const MAX_PRINTED_PICTURES = 24;

  function figure(module) {
    const picture = Object.assign(element("img"), { src: pictureOf(module, "defects"), alt: "" });
    const name = element("b", "", ` ${module.name} ${module.address || module.serial || ""} `);
    return element("figure", "", picture, element("figcaption", "", gradeBadge(module), name, kindsText(module)));
  }

  // Built ahead of time, since a browser does not wait for pictures once printing has begun.
  function prepare() {
    const worst = listed.filter((module) => module.pictures && module.outcome === "fail").slice(0, MAX_PRINTED_PICTURES);
    const legend = $("defect-legend").cloneNode(true);
    legend.removeAttribute("id");
    const parts = [element("h2", "", "The worst modules"), element("div", "figures", ...worst.map(figure)), legend];
    $("sheets").replaceChildren(...(worst.length ? parts : []));
  }

  function filterRemark() {
    const chosen = FILTERS.map($).filter((input) => input.value).map((input) => input.selectedOptions?.[0].text || `"${input.value}"`);
    return chosen.length ? `, filtered by ${chosen.join(", ")}` : "";
  }

  addEventListener("beforeprint", () => {
    moduleTable.drawForPaper(filterRemark());
    retakeTable.drawForPaper();
  });
  addEventListener("afterprint", () => [moduleTable, retakeTable].forEach((table) => table.turnTo()));
  for (const id of FILTERS) $(id).addEventListener("change", prepare);
  $("print").onclick = () => print();
  prepare();
})();
