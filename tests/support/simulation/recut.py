"""ELPV's cells as half-cut and third-cut ones, and with the wires of other makes."""

from dataclasses import replace
from functools import lru_cache
from itertools import pairwise

import cv2
import numpy as np

from edge_app.demo.simulation.elpv import CELL_PX
from edge_app.demo.simulation.faces import lay_out
from trainer.drawing import hardships
from trainer.drawing.looks import wire_shares

BUSBAR_REMOVAL_PX = 17
CUT_EDGE = (0.4, 0.55, 0.8)
MIN_WIRE_PX, WIRES_TOTAL_PX = 2, 14


class Recut:
    """A design's look."""

    def face(self, design, wafer_px, rng):
        def pieces_of(cell, cut):
            return _pieces(_wafer(cell, design.wires, design.even_wires), cut)

        return lay_out(design, wafer_px, rng, pieces_of)


def mixed_plan(seed):
    plan = hardships.mixed_plan(seed)
    return replace(plan, rack=[[replace(each, look=Recut()) for each in row] for row in plan.rack])


def _pieces(wafer, cut):
    """With a dark border at their cut edges, such as ELPV's pictures have."""
    pieces = np.array_split(wafer.astype(np.float32), cut, axis=1)
    for left, right in pairwise(pieces):
        left[:, -len(CUT_EDGE) :] *= CUT_EDGE[::-1]
        right[:, : len(CUT_EDGE)] *= CUT_EDGE
    return pieces


@lru_cache(maxsize=256)
def _wafer(cell, wires, even):
    pixels = cell.pixels()
    if wires is None:
        return pixels
    inner = slice(BUSBAR_REMOVAL_PX, -BUSBAR_REMOVAL_PX)
    kernel = np.ones((BUSBAR_REMOVAL_PX, 1), np.uint8)
    pixels[inner] = cv2.morphologyEx(pixels, cv2.MORPH_CLOSE, kernel)[inner]
    width_px = max(MIN_WIRE_PX, WIRES_TOTAL_PX // wires)
    for share in wire_shares(wires, even):
        top = round(share * CELL_PX - width_px / 2)
        pixels[top : top + width_px] //= 2
    return pixels
