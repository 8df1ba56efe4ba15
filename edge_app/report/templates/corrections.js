// The reviewer's labels: kept in the browser as they are made, and saved as a file.
const corrections = (() => {
  const FORMAT = "elscan-corrections";
  const VERSION = 1;
  const PREFIX = "elscan/";
  const byKey = new Map(modules.map((module) => [module.key, module]));
  const labels = new Map();
  let isOnlyInMemory = false;

  const idOf = (cell) => `${cell.module.key}/${cell.index}`;

  function cellById(id) {
    const [key, index] = id.split("/");
    return byKey.has(key) ? cellOf(byKey.get(key), Number(index)) : null;
  }

  function set(cell, label) {
    const id = idOf(cell);
    if (label) labels.set(id, label);
    else labels.delete(id);
    try {
      if (label) localStorage.setItem(PREFIX + id, label);
      else localStorage.removeItem(PREFIX + id);
    } catch {
      isOnlyInMemory = true;
    }
  }

  function entries() {
    return [...labels].map(([id, label]) => {
      const cell = cellById(id);
      const { key, name, source } = cell.module;
      return { key, module: name, source, row: cell.row, col: cell.col, label, verdict: verdictOf(cell) };
    });
  }

  function save() {
    const text = JSON.stringify({ format: FORMAT, version: VERSION, cells: entries() }, null, 1);
    const link = document.createElement("a");
    link.href = URL.createObjectURL(new Blob([text], { type: "application/json" }));
    link.download = "corrections.json";
    link.click();
    isOnlyInMemory = false;
  }

  // Returns how many of the file's cells are not in this report.
  function load(text) {
    const saved = JSON.parse(text);
    if (saved?.format !== FORMAT || !Array.isArray(saved.cells)) throw new Error("it holds no corrections");
    if (saved.version > VERSION) throw new Error(`it has version ${saved.version}, from a newer elscan`);
    let strangers = 0;
    for (const { key, row, col, label } of saved.cells) {
      const module = byKey.get(key);
      const isCell = module && row >= 1 && row <= module.rows && col >= 1 && col <= module.cols;
      if (isCell && ["defective", "sound"].includes(label)) {
        set(cellOf(module, (row - 1) * module.cols + col - 1), label);
      } else {
        strangers += 1;
      }
    }
    return strangers;
  }

  try {
    for (const name of Object.keys(localStorage).filter((name) => name.startsWith(PREFIX))) {
      const id = name.slice(PREFIX.length);
      if (cellById(id)) labels.set(id, localStorage.getItem(name));
    }
  } catch {
    // Without storage, the reviewer is warned before leaving.
  }
  addEventListener("beforeunload", (event) => isOnlyInMemory && event.preventDefault());

  return { get: (cell) => labels.get(idOf(cell)), set, entries, save, load };
})();
