"""Compiles a bundle's networks for the Edge TPU, where its compiler is installed."""

from __future__ import annotations

import re
import shutil
import subprocess
import tempfile
from collections.abc import Collection
from pathlib import Path

from edge_app.pipeline.inference.bundle import Bundle
from trainer.export.tflite_graph import ExportError

COMPILER = "edgetpu_compiler"
COMPILER_TIMEOUT_S = 600
MAPPED = "Mapped to Edge TPU"
_TABLE_ROW = re.compile(r"^([A-Z][A-Z0-9_]+)[ \t]+(\d+)[ \t]+(\S.*?)[ \t]*$", re.MULTILINE)


def compile_for_edgetpu(tflite_path: Path) -> Path | None:
    """Write NAME_edgetpu.tflite beside the file; None where the compiler is not installed."""
    compiler = shutil.which(COMPILER)
    if compiler is None:
        return None
    name = f"{tflite_path.stem}_edgetpu.tflite"
    with tempfile.TemporaryDirectory() as scratch:
        command = [compiler, "-s", "-o", scratch, str(tflite_path.absolute())]
        try:
            run = subprocess.run(
                command, capture_output=True, text=True, timeout=COMPILER_TIMEOUT_S
            )
        except subprocess.TimeoutExpired:
            raise ExportError(f"{COMPILER} did not finish {tflite_path.name}") from None
        rows = _TABLE_ROW.findall(run.stdout)
        if run.returncode or not rows or not Path(scratch, name).is_file():
            said = " ".join((run.stdout + run.stderr).split())[-400:]
            raise ExportError(f"{COMPILER} failed on {tflite_path.name}: {said}")
        # The compiler calls it a success even when most of the graph stays on the processor.
        left = [f"{count} {op} ({status})" for op, count, status in rows if status != MAPPED]
        if left:
            raise ExportError(
                f"{tflite_path.name} maps only partly to the Edge TPU: {'; '.join(left)}"
            )
        return Path(shutil.move(Path(scratch, name), tflite_path.with_name(name)))


def add_coral_files(source: Path | None, out: Path, skip: Collection[str] = ()) -> Bundle:
    """Copy a bundle (None: the shipped one) to `out`, with its networks compiled for a Coral.

    `skip` names networks by their keys in the manifest. Nothing is written unless all compile.
    """
    from trainer.export.bundle import update_bundle

    bundle = Bundle.load(source)
    if unknown := set(skip) - set(bundle.manifest.networks):
        raise ExportError(f"the bundle has no network {', '.join(sorted(unknown))}")
    in_place = out.resolve() == bundle.folder.resolve()
    if not in_place and out.exists() and (out.is_file() or any(out.iterdir())):
        raise ExportError(f"{out} is not an empty folder")
    files, specs = {}, {}
    for key, spec in bundle.manifest.networks.items():
        if key not in skip:
            name, content = _compile_content(spec.tflite, bundle.read(spec.tflite))
            files[name], specs[key] = content, spec.model_copy(update={"edgetpu": name})
    if not in_place:
        shutil.copytree(bundle.folder, out, dirs_exist_ok=True, copy_function=shutil.copyfile)
    update_bundle(out, files, **specs)
    return Bundle.load(out)


def _compile_content(name: str, tflite: bytes) -> tuple[str, bytes]:
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, name)
        path.write_bytes(tflite)
        compiled = compile_for_edgetpu(path)
        if compiled is None:
            raise ExportError(f"{COMPILER} is not installed; Coral offers it for x86-64 Linux")
        return compiled.name, compiled.read_bytes()
