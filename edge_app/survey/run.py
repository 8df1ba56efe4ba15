"""A survey from start to end."""

from __future__ import annotations

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from rich.progress import Progress

from edge_app.config.schema import Config
from edge_app.errors import ConfigError
from edge_app.report.folder import ReportFolder
from edge_app.report.method import Heading
from edge_app.report.origins import Origins
from edge_app.report.pictures import save_pictures
from edge_app.report.totals import Totals
from edge_app.report.writer import ReportWriter
from edge_app.survey.assemble import Assembly
from edge_app.survey.jobs import Setup
from edge_app.survey.ledger import Ledger
from edge_app.survey.locate import Locator
from edge_app.survey.plan import CRASHED, find_files, plan_jobs
from edge_app.survey.plant.plan import Plan
from edge_app.survey.pool import Pool
from edge_app.survey.work import PictureJob, draw_job, inspect_job

AT_CAMERA = "{} of the modules are placed where the camera was."
NO_PICTURES = "{} of the modules have no pictures, since their frames could not be read again."


@dataclass(frozen=True)
class Outcome:
    totals: Totals
    resumed_frames: int
    notes: tuple[str, ...]


def run_survey(
    path: Path, out: Path, config: Config, pool: Pool, progress: Progress | None = None
) -> Outcome:
    """Inspect what is not yet done of the stills and videos at `path`, and write the report."""
    progress = progress or Progress(disable=True)
    if not path.exists():
        raise ConfigError(f"{path} does not exist")
    path = path.resolve()
    setup = Setup.of(path if path.is_dir() else path.parent, config)
    if next(find_files(path, setup), None) is None:
        raise ConfigError(f"{path} holds no stills and no videos")
    locator = Locator(setup)
    plan = Plan(config.survey.plan) if config.survey.plan else None
    folder = ReportFolder(out)
    with folder.writing(), Ledger(folder) as ledger:
        total, pending = ledger.plan(plan_jobs(path, setup, pool))
        _inspect(setup, ledger, pool, progress, pending)
        with (
            Origins(folder) as origins,
            _scratch(folder) as scratch,
            ReportWriter(folder) as writer,
        ):
            assembly = Assembly(setup, ledger, locator, scratch)
            task = progress.add_task("Following modules", total=total)
            for _ in assembly.follow_modules(writer):
                progress.advance(task)
            layout = assembly.lay_out(plan)
            count = len(layout.entries)
            jobs = assembly.picture_jobs(layout, folder, origins)
            undrawn = _draw(setup, folder, jobs, pool, progress, count)
            task = progress.add_task("Writing the report", total=count)
            for finding in assembly.findings(layout):
                writer.add_finding(finding)
                progress.advance(task)
            for unseen in layout.unseen():
                writer.add_unseen(unseen)
            notes = (*locator.notes(), *assembly.notes(), *layout.notes())
            if undrawn:
                notes += (NO_PICTURES.format(undrawn),)
            writer.publish(Heading(config.survey.title or path.name, "survey", config, notes))
        ledger.forget_unplanned()
    at_camera = writer.totals.places["camera"]
    hints = (AT_CAMERA.format(at_camera), *locator.lacks()) if at_camera else ()
    return Outcome(writer.totals, total - pending, notes + hints)


def _inspect(setup: Setup, ledger: Ledger, pool: Pool, progress: Progress, pending: int) -> None:
    task = progress.add_task("Inspecting frames", total=pending)
    work = partial(inspect_job, setup)
    crashed = []
    for job, results in pool.run(work, ledger.pending()):
        if results is None:
            crashed.append(replace(job, problem=CRASHED))
        else:
            ledger.save(job, results)
        progress.advance(task, job.size)
    for job, results in pool.run(work, crashed):
        if results is None:
            raise ConfigError("workers end while they open the model; try `elscan doctor`")
        ledger.save(job, results)


def _draw(
    setup: Setup,
    folder: ReportFolder,
    jobs: Iterator[PictureJob],
    pool: Pool,
    progress: Progress,
    count: int,
) -> int:
    """Returns how many modules are left without pictures."""
    task = progress.add_task("Drawing modules", total=count)
    undrawn = 0
    for job, pictures in pool.run(partial(draw_job, setup), jobs):
        for key, views in (pictures or {}).items():
            save_pictures(folder, key, views)
        undrawn += 0 if pictures else len(job.modules)
        progress.advance(task, len(job.modules))
    progress.update(task, completed=count)
    return undrawn


@contextmanager
def _scratch(folder: ReportFolder) -> Iterator[sqlite3.Connection]:
    path = folder.private / "scratch.db"
    path.unlink(missing_ok=True)
    try:
        with closing(sqlite3.connect(path)) as db:
            db.executescript("PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF")
            yield db
    finally:
        path.unlink(missing_ok=True)
