"""Lays linked frames out in blocks, from the pictures alone.

A spanning forest of the links settles the quarter turns, and shows which links contradict the
others. Least squares over the rest then spreads their errors.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from scipy.cluster.hierarchy import DisjointSet

from edge_app.survey.solving.least_squares import LeastSquares
from edge_app.survey.views import WIDTH_CELLS, Link, Pose

GLIMPSE_FRAMES = 2


@dataclass(frozen=True)
class Blocks:
    of: dict[int, int]
    """For each frame, the first frame of its block."""
    poses: dict[int, Pose]
    """From each frame's plane to its block's."""
    links: list[Link]
    """Those that were kept."""


def arrange(frames: Collection[int], links: Sequence[Link], guessed: Sequence[Link]) -> Blocks:
    """Earlier `links` are trusted more. A guess only hangs a stray frame or two on a block."""
    joined = DisjointSet(frames)
    tree = [link for link in links if joined.merge(link.first, link.second)]
    groups = {frame: group for group in joined.subsets() for frame in group}
    hung: set[int] = set()
    for link in guessed:
        stray, other = sorted((link.second, link.first), key=lambda frame: len(groups[frame]))
        is_free = len(groups[stray]) <= GLIMPSE_FRAMES and hung.isdisjoint((stray, other))
        if is_free and joined.merge(stray, other):
            hung |= groups[stray]
            tree.append(link)
    blocks = _walked(frames, tree)
    # A loop's far end may at first miss by the errors along it, which the nearer links take out.
    for _ in range(2 if tree else 0):
        kept = dict.fromkeys([*tree, *(link for link in links if _agrees(link, blocks))])
        blocks = _adjusted(blocks, list(kept))
    return blocks


def _walked(frames: Collection[int], tree: list[Link]) -> Blocks:
    steps = defaultdict(list)
    for link in tree:
        steps[link.first].append((link.second, link.pose))
        steps[link.second].append((link.first, link.pose.inverse()))
    blocks = Blocks({}, {}, tree)
    for first in frames:
        waiting = [(first, Pose())]
        while waiting:
            frame, pose = waiting.pop()
            if frame not in blocks.of:
                blocks.of[frame], blocks.poses[frame] = first, pose
                waiting += [(other, pose.after(step)) for other, step in steps[frame]]
    return blocks


def _agrees(link: Link, blocks: Blocks) -> bool:
    said, found = blocks.poses[link.first].after(link.pose), blocks.poses[link.second]
    return said.turns == found.turns and abs(said.shift - found.shift) < WIDTH_CELLS / 2


def _adjusted(blocks: Blocks, links: list[Link]) -> Blocks:
    numbers = {frame: number for number, frame in enumerate(blocks.of)}
    problem = LeastSquares(len(numbers))
    for first in dict.fromkeys(blocks.of.values()):
        problem.add({numbers[first]: 1}, 0, 1)
    for first, second, pose, error_cells in links:
        shift = pose.shift * 1j ** blocks.poses[first].turns
        problem.add({numbers[second]: 1, numbers[first]: -1}, shift, error_cells)
    shifts = problem.solve().tolist()
    poses = {frame: Pose(blocks.poses[frame].turns, shifts[at]) for frame, at in numbers.items()}
    return Blocks(blocks.of, poses, links)
