"""The mapping between a frame and the flat plane of its modules: perspective and lens.

The lens follows the one-parameter division model; perspective is a homography without scale or
shift. The priors, limits and the typical focal length are set by judgement.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

# The parameters, in order: the directions of the plane's two axes (radians), perspective along
# x and y (per region radius), the lens's radial term, and the shift of its centre in x and y (both
# in half diagonals of the frame). Their Gaussian prior has these standard deviations.
PRIOR_SPREAD = np.array([10, 10, 0.5, 0.5, 0.15, 0.15, 0.15])
LIMITS = np.array([np.inf, np.inf, 0.7, 0.7, 0.6, 0.7, 0.7])
DERIVATIVE_STEP = 1e-5
# Keeps points near the horizon, or far outside the lens's field, at a finite distance.
MIN_DIVISOR = 0.2
REWEIGHTINGS = 4
# A typical focal length, in half diagonals of the frame.
FOCAL_LENGTH = 2.2


@dataclass(frozen=True, eq=False)
class Segments:
    """Short pieces of the picture's lines, each of which should run along an axis of the plane."""

    ends: np.ndarray
    """(2, n, 2) points of the frame."""
    constant_axis: np.ndarray
    """(n,): 0 where both ends should have the same u, 1 for the same v."""
    weight: np.ndarray


@dataclass(frozen=True, eq=False)
class Plane:
    """Plane points (u, v) count from the frame point `origin`, in about the frame's pixels."""

    frame_size: np.ndarray
    origin: np.ndarray
    radius_px: float
    parameters: np.ndarray

    @classmethod
    def facing(cls, frame_size: np.ndarray, outline: np.ndarray) -> Plane:
        """The frame's own plane, centred on an outline."""
        low, high = outline.min(axis=0), outline.max(axis=0)
        radius_px = float(np.linalg.norm(high - low)) / 2
        return cls(frame_size, (low + high) / 2, radius_px, np.array([0, np.pi / 2, 0, 0, 0, 0, 0]))

    def with_axes(self, u_angle: float, v_angle: float) -> Plane:
        """The plane whose u and v grow fastest in these directions."""
        return replace(self, parameters=np.r_[u_angle, v_angle, self.parameters[2:]])

    def from_frame(self, points: np.ndarray) -> np.ndarray:
        return np.stack(self._flatten(points[..., 0], points[..., 1], self.parameters), axis=-1)

    def to_frame(self, points: np.ndarray) -> np.ndarray:
        perspective, bend, shift = self.parameters[2:4], self.parameters[4], self.parameters[5:]
        flat = points @ self._axes / self.radius_px
        flat /= np.maximum(1 - flat @ perspective, MIN_DIVISOR)[..., None]
        ideal = flat * (self.radius_px / self._half_diagonal) + self._ideal_origin
        squared = ideal[..., 0] ** 2 + ideal[..., 1] ** 2
        bent = ideal * (2 / (1 + np.sqrt(np.maximum(1 - 4 * bend * squared, 0))))[..., None]
        return (bent + shift) * self._half_diagonal + self.frame_size / 2

    def stretch(self) -> float:
        """About how much longer a unit of u really is than a unit of v, given the tilt."""
        axes, perspective = self._axes, self.parameters[2:4]
        depths = axes @ perspective * self._half_diagonal / self.radius_px
        steps = np.c_[axes - depths[:, None] * self._ideal_origin, depths * FOCAL_LENGTH]
        u_length, v_length = np.linalg.norm(steps, axis=1)
        return float(u_length / v_length)

    def fitted_to(self, segments: Segments, noise_px: float) -> Plane:
        """One Gauss-Newton step towards the plane in which the segments run along the axes.

        It minimises the segments' slant by iteratively reweighted least squares, with Cauchy
        weights, numerical derivatives and the prior. `noise_px` is the least scale of those
        weights.
        """
        count = len(self.parameters)
        trials = self.parameters + np.r_[np.zeros((1, count)), np.eye(count) * DERIVATIVE_STEP]
        x, y = np.moveaxis(segments.ends, -1, 0)
        u, v = self._flatten(x, y, trials.T[:, :, None, None])
        du, dv = u[:, 1] - u[:, 0], v[:, 1] - v[:, 0]
        across, along = np.where(segments.constant_axis == 0, (du, dv), (dv, du))
        # As slopes, so that shrinking the plane gains nothing.
        errors = across / along * np.abs(along[0])
        error, jacobian = errors[0], (errors[1:] - errors[0]) / DERIVATIVE_STEP

        pull = np.r_[0, 0, self.parameters[2:]] / PRIOR_SPREAD**2
        step = np.zeros(count)
        for _ in range(REWEIGHTINGS):
            left = np.abs(error + step @ jacobian)
            spread = max(noise_px, 1.5 * float(left @ segments.weight / segments.weight.sum()) / 2)
            weighted = jacobian * (segments.weight / (spread**2 + left**2))
            normal = weighted @ jacobian.T + np.diag(PRIOR_SPREAD**-2.0)
            step = -np.linalg.solve(normal, weighted @ error + pull)
        return replace(self, parameters=np.clip(self.parameters + step, -LIMITS, LIMITS))

    @cached_property
    def _axes(self) -> np.ndarray:
        return np.linalg.inv([np.cos(self.parameters[:2]), np.sin(self.parameters[:2])])

    @cached_property
    def _half_diagonal(self) -> float:
        return float(np.hypot(*self.frame_size)) / 2

    @cached_property
    def _ideal_origin(self) -> np.ndarray:
        return np.array(self._undistort(self.origin[0], self.origin[1], self.parameters))

    def _undistort(
        self, x: np.ndarray, y: np.ndarray, parameters: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        bend, shift_x, shift_y = parameters[4:]
        x = (x - self.frame_size[0] / 2) / self._half_diagonal - shift_x
        y = (y - self.frame_size[1] / 2) / self._half_diagonal - shift_y
        divisor = np.maximum(1 + bend * (x * x + y * y), MIN_DIVISOR)
        return x / divisor, y / divisor

    def _flatten(
        self, x: np.ndarray, y: np.ndarray, parameters: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        u_angle, v_angle, lean_x, lean_y = parameters[:4]
        x, y = self._undistort(x, y, parameters)
        origin_x, origin_y = self._undistort(self.origin[0], self.origin[1], parameters)
        x, y = (x - origin_x) * self._half_diagonal, (y - origin_y) * self._half_diagonal
        divisor = np.maximum(1 + (lean_x * x + lean_y * y) / self.radius_px, MIN_DIVISOR)
        x, y = x / divisor, y / divisor
        return x * np.cos(u_angle) + y * np.sin(u_angle), x * np.cos(v_angle) + y * np.sin(v_angle)
