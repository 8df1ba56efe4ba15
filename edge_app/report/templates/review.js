// The review section: which cells come first, and saving and loading corrections.
(() => {
  const reviewable = modules.filter((module) => module.pictures && (module.hasDoubt || module.defective));

  // Doubtful cells, then defective ones, the least certain first.
  function queue() {
    const cells = reviewable.flatMap((module) => cellsOf(module).filter((cell) => cell.doubtful || cell.defective));
    return cells.sort((a, b) => b.doubtful - a.doubtful || Math.abs(a.percent - 50) - Math.abs(b.percent - 50));
  }

  function showState(note = "") {
    const entries = corrections.entries();
    const overturned = entries.filter((entry) => entry.label !== entry.verdict).length;
    $("review-state").textContent = `${count(entries.length - overturned)} confirmed, ${count(overturned)} overturned. ${note}`;
    $("save-corrections").disabled = !entries.length;
  }

  $("start-review").disabled = !reviewable.length;
  $("start-review").onclick = () => {
    const cells = queue();
    viewer.review(cells, cells.findIndex((cell) => !corrections.get(cell)));
  };
  $("save-corrections").onclick = corrections.save;
  $("load-corrections").onclick = () => $("corrections-file").click();
  $("corrections-file").onchange = async ({ target }) => {
    const [file] = target.files;
    try {
      const strangers = corrections.load(await file.text());
      showState(strangers ? `${count(strangers)} of the file's cells are not in this report.` : "");
    } catch (error) {
      showState(`${file.name} cannot be loaded: ${error.message}.`);
    }
    target.value = "";
  };
  $("viewer").addEventListener("close", () => showState());
  showState();
})();
