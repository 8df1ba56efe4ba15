"""Pushes in stages, with the models that the pushes name, and writes each push down."""

from __future__ import annotations

import logging
import uuid
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import accumulate, pairwise
from pathlib import Path

from edge_app.config.pushed import Push
from edge_app.errors import ConfigError
from edge_app.frame import utc_now
from edge_app.record import timestamp
from edge_app.station.fleet.board import Board, DeviceReport
from edge_app.station.fleet.history import History, PastPush
from edge_app.station.fleet.plan import Target

log = logging.getLogger(__name__)


def roll_out(
    targets: Sequence[Target],
    history: History,
    stages: Sequence[int],
    key_file: Path | None,
    wait_s: float,
    say: Callable[[str], None],
) -> list[DeviceReport]:
    """Push stage by stage, and stop after a stage in which any device has not applied it.

    `stages` are numbers of devices; the remaining devices make the last stage.
    """
    sign = _signer(key_file)
    number, at = history.next_number(), timestamp(utc_now())
    sent: dict[str, Push] = {}
    with Board(targets) as board:
        for start, end in pairwise([0, *accumulate(stages), len(targets)]):
            if not (stage := targets[start:end]):
                continue
            say(f"Pushing to {', '.join(target.device for target in stage)}.")
            stage = [sign(board.with_model_sent(target)) for target in stage]
            sent |= {target.device: target.push for target in stage}
            _note(history, number, PastPush(at=at, pushes=sent, results={}), stage)
            board.push(stage, wait_s)
            results = {each.device: each.config for each in board.reports() if each.device in sent}
            _note(history, number, PastPush(at=at, pushes=sent, results=results), ())
            if set(results.values()) != {"applied"} and (left := targets[end:]):
                say(f"That stage failed, so {', '.join(one.device for one in left)} got nothing.")
                break
        return board.reports()


def as_pushed_before(targets: Sequence[Target], history: History, to: int | None) -> list[Target]:
    """Targets for a rollback: to push number `to`, or else to the previous push that applied."""
    past = history.pushes()
    if to is not None and to not in past:
        raise ConfigError(f"There is no push {to}; `elscan fleet history` lists them.")
    found = []
    for target in targets:
        own = {n: one for n, one in past.items() if target.device in one.pushes}
        if not own or (to is not None and to not in own):
            continue
        latest = own[max(own)].pushes[target.device]
        good = [
            one.pushes[target.device]
            for one in own.values()
            if one.results.get(target.device) == "applied"
        ]
        earlier = [push for push in good if push.revision != latest.revision]
        own_file = Push(id="-", settings={})
        push = own[to].pushes[target.device] if to is not None else [own_file, *earlier][-1]
        fresh = {"id": uuid.uuid4().hex, "signature": None, "signed_at_ms": None}
        content = history.parcel(push.parcel.sha256) if push.parcel else None
        found.append(
            replace(target, push=push.model_copy(update=fresh), model=content, wanted=None)
        )
    if not found:
        raise ConfigError(f"{history.folder} holds no such push to these devices.")
    return found


def _signer(key_file: Path | None) -> Callable[[Target], Target]:
    if key_file is None:
        return lambda target: target
    from edge_app.station.fleet.signing import read_key, signed

    key = read_key(key_file)
    return lambda one: replace(one, push=signed(one.push, one.topic("config"), key))


def _note(history: History, number: int, past: PastPush, stage: Sequence[Target]) -> None:
    try:
        models = {one.push.parcel.sha256: one.model for one in stage if one.push.parcel}
        for sha256, model in models.items():
            if model:
                history.keep_parcel(sha256, model)
        history.write(number, past)
    except OSError as error:
        log.warning("This push cannot be noted in %s: %s.", history.folder, error.strerror)
