"""The plant from above, north up, with each module in its own colour."""

from __future__ import annotations

import math

import numpy as np
from reportlab.lib.colors import toColor
from reportlab.platypus import Flowable

from edge_app.report.highlights import MapShape, outlines_m
from edge_app.report.pdf.document import GREY, SHADE, WIDTH
from edge_app.report.pdf.text import font

MAX_HEIGHT, MARGIN, LEGEND_HEIGHT = 330, 26, 16
MAX_POINTS_PER_M = 26
TEXT_SIZE = 7


class PlanDrawing(Flowable):
    def __init__(self, shapes: list[MapShape], legend: list[tuple[str, str]]) -> None:
        super().__init__()
        self._legend, self._shapes = legend, shapes
        outlines = outlines_m(shapes)
        points = np.concatenate(outlines)
        low, high = points.min(axis=0), points.max(axis=0)
        room = np.array([WIDTH, MAX_HEIGHT]) - 2 * MARGIN
        self._scale = min(MAX_POINTS_PER_M, *(room / np.maximum(high - low, 1e-3)))
        self.width = WIDTH
        self.height = (high - low)[1] * self._scale + 2 * MARGIN + LEGEND_HEIGHT
        middle = np.array([WIDTH, self.height + LEGEND_HEIGHT]) / 2
        self._outlines = [(each - (low + high) / 2) * self._scale + middle for each in outlines]

    def draw(self) -> None:
        pen = self.canv
        pen.setFillColor(SHADE)
        pen.rect(0, LEGEND_HEIGHT, WIDTH, self.height - LEGEND_HEIGHT, stroke=0, fill=1)
        pen.setStrokeColor(GREY)
        pen.setLineWidth(min(0.3, self._scale / 30))
        for outline, shape in zip(self._outlines, self._shapes, strict=True):
            pen.setFillColor(shape.colour)
            if len(outline) == 1:
                pen.circle(*outline[0], 2.5, fill=1)
                continue
            path = pen.beginPath()
            path.moveTo(*outline[0])
            for corner in outline[1:]:
                path.lineTo(*corner)
            path.close()
            pen.drawPath(path, fill=1)
        self._draw_letters()
        pen.setFont(font(), TEXT_SIZE)
        pen.setFillColor(GREY)
        self._draw_row_numbers()
        self._draw_scale()
        self._draw_legend()

    def _draw_letters(self) -> None:
        """Colour shows the loss, so a failure of unknown loss would otherwise look harmless."""
        for outline, shape in zip(self._outlines, self._shapes, strict=True):
            if shape.letter:
                size = float(np.clip(np.ptp(outline, axis=0).min(), 3, TEXT_SIZE))
                x, y = outline.mean(axis=0)
                self.canv.setFont(font(bold=True), size)
                self.canv.setFillColor("white" if toColor(shape.colour).green < 0.4 else "black")
                self.canv.drawCentredString(x, y - size / 3, shape.letter)

    def _draw_row_numbers(self) -> None:
        rows: dict[int, list[np.ndarray]] = {}
        for outline, shape in zip(self._outlines, self._shapes, strict=True):
            if shape.row:
                rows.setdefault(shape.row, []).append(outline)
        last = np.full(2, -np.inf)
        for row, outlines in sorted(rows.items()):
            points = np.concatenate(outlines)
            centres = np.array([outline.mean(axis=0) for outline in outlines])
            if np.ptp(centres[:, 0]) >= np.ptp(centres[:, 1]):
                at = np.array([points[:, 0].min() - 8, centres[centres[:, 0].argmin(), 1] - 2.5])
            else:
                at = np.array([centres[centres[:, 1].argmax(), 0], points[:, 1].max() + 3])
            if np.linalg.norm(at - last) > 1.3 * TEXT_SIZE:
                self.canv.drawCentredString(*at, str(row))
                last = at

    def _draw_scale(self) -> None:
        pen, longest_m = self.canv, 90 / self._scale
        power = 10 ** math.floor(math.log10(longest_m))
        metres = next(step * power for step in (5, 2, 1) if step * power <= longest_m)
        pen.setLineWidth(0.8)
        pen.line(8, LEGEND_HEIGHT + 6, 8 + metres * self._scale, LEGEND_HEIGHT + 6)
        pen.drawString(8, LEGEND_HEIGHT + 9, f"{metres:g} m")
        x, top = WIDTH - 10, self.height - 13
        pen.lines([(x, top - 12, x, top), (x - 3, top - 4, x, top), (x + 3, top - 4, x, top)])
        pen.drawCentredString(x, top + 3, "N")

    def _draw_legend(self) -> None:
        pen, x = self.canv, 0.0
        for name, colour in self._legend:
            pen.setFillColor(colour)
            pen.rect(x, 3, 7, 7, stroke=0, fill=1)
            pen.setFillColor(GREY)
            pen.drawString(x + 9, 4, name)
            x += 16 + pen.stringWidth(name, font(), TEXT_SIZE)
