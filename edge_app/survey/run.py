"""A survey from start to end."""

from __future__ import annotations

import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from rich.progress import Progress

from edge_app.config.load import for_survey
from edge_app.config.schema import Config
from edge_app.errors import ConfigError
from edge_app.report.contents import Contents
from edge_app.report.folder import ReportFolder
from edge_app.report.method import Heading
from edge_app.report.pictures import save_pictures
from edge_app.report.writer import write_report
from edge_app.results.store.database import Store
from edge_app.results.store.job import JobInfo, kept_settings
from edge_app.results.tally import take_tally
from edge_app.results.totals import Totals
from edge_app.survey.assemble import Assembly
from edge_app.survey.claim import claimed_store, marks_of_files
from edge_app.survey.jobs import Job, Setup
from edge_app.survey.layout import PlantLayout
from edge_app.survey.ledger import SurveyLedger
from edge_app.survey.locate import Locator
from edge_app.survey.plan import CRASHED, find_files, plan_jobs
from edge_app.survey.plant.plan import Plan
from edge_app.survey.pool import Pool
from edge_app.survey.work import PictureJob, draw_job, inspect_job

AT_CAMERA = "{} of the modules are placed where the camera was."
NO_PICTURES = "{} of the modules have no pictures, since their frames could not be read again."


@dataclass(frozen=True)
class SurveyRun:
    totals: Totals
    resumed_frames: int
    notes: tuple[str, ...]


def run_survey(
    path: Path,
    out: Path,
    config: Config,
    pool: Pool,
    progress: Progress | None = None,
    replaces: bool = False,
) -> SurveyRun:
    """Inspect what is not yet done of the stills and videos at `path`, and write the report.

    Only with `replaces` may `out` hold another job's results.
    """
    progress = progress or Progress(disable=True)
    if not path.exists():
        raise ConfigError(f"{path} does not exist")
    path, config = path.resolve(), for_survey(config)
    setup = Setup.of(path if path.is_dir() else path.parent, config)
    files = marks_of_files(find_files(path, setup), setup.root)
    if not files:
        raise ConfigError(f"{path} holds no stills and no videos")
    locator = Locator(setup)
    plan = Plan(config.survey.plan) if config.survey.plan else None
    job = JobInfo(
        "survey", config.survey.title or path.name, (), kept_settings(config), str(path), files
    )
    folder = ReportFolder(out)
    with (
        folder.writing(),
        SurveyLedger(folder) as ledger,
        claimed_store(out, job, replaces) as claim,
    ):
        store, is_another_job = claim
        total, pending = ledger.plan(plan_jobs(path, setup, pool))
        _inspect(setup, ledger, pool, progress, ledger.pending(), pending)
        # One transaction, so that the last run's results stand until this one's are whole.
        with store.transaction():
            while True:  # Twice as a rule for a video: see best_views.py.
                store.remove_all(is_another_job)
                store.job.set_info(job)
                with _scratch(folder) as scratch:
                    assembly = Assembly(setup, ledger, locator, scratch, store)
                    layout = _lay_out(assembly, locator, plan, progress, total)
                    if not (best := assembly.frames_to_judge(layout)):
                        assembly.place(layout)
                        jobs, count = assembly.picture_jobs(layout, folder), len(layout.modules)
                        undrawn = _draw(setup, store, folder, jobs, pool, progress, count)
                        break
                _inspect(setup, ledger, pool, progress, best, len(best))
                locator = Locator(setup)  # It counts the frames that it has met.
            notes = (*locator.notes(), *assembly.notes(), *layout.notes())
            notes += (NO_PICTURES.format(undrawn),) * bool(undrawn)
            store.job.set_info(replace(job, notes=notes))
        store.sweep_pictures()
        task = progress.add_task("Writing the report", total=1)
        contents = Contents(take_tally([store]), Heading.of([store], config=config))
        write_report(contents, out)
        totals = contents.totals
        progress.advance(task)
        ledger.forget_unplanned()
    at_camera = totals.places["camera"]
    hints = (AT_CAMERA.format(at_camera), *locator.lacks()) if at_camera else ()
    return SurveyRun(totals, total - pending, notes + hints)


def _lay_out(
    assembly: Assembly, locator: Locator, plan: Plan | None, progress: Progress, frames: int
) -> PlantLayout:
    task = progress.add_task("Following modules", total=frames)
    for _ in assembly.follow_modules():
        progress.advance(task)
    if plan and locator.plane and not plan.is_near(locator.plane.origin):
        plan = Plan(plan.path, locator.plane.origin)
    return assembly.lay_out(plan)


def _inspect(
    setup: Setup,
    ledger: SurveyLedger,
    pool: Pool,
    progress: Progress,
    jobs: Iterable[Job],
    frames: int,
) -> None:
    task = progress.add_task("Inspecting frames", total=frames)
    work = partial(inspect_job, setup)
    crashed = []
    for job, results in pool.run(work, jobs):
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
    store: Store,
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
        for key, (kept, views) in (pictures or {}).items():
            store.add_pictures(job.record_id, kept)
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
