"""A 640x480 camera with barrel distortion, and chessboards seen through it."""

from functools import cache

import cv2
import numpy as np

MATRIX = np.array([[500.0, 0, 320], [0, 500, 240], [0, 0, 1]])
DISTORTION = np.array([-0.2, 0.03, 0, 0, 0])
SQUARE_PX = 40
# The turn of each board, and where its middle is, in squares from the camera.
POSES = [
    ((0.0, 0.0, 0.0), (0, 0, 11)),
    ((0.4, 0.1, 0.1), (-4, -3, 16)),
    ((-0.1, 0.4, 0.0), (4.5, -3, 16)),
    ((-0.4, -0.2, -0.1), (-4, 3, 16)),
    ((0.2, -0.4, 0.1), (4, 3, 16)),
]


def bend(points):
    """Where the lens puts points of a straight picture."""
    rays = np.column_stack([points, np.ones(len(points))]) @ np.linalg.inv(MATRIX).T
    return cv2.projectPoints(rays, np.zeros(3), np.zeros(3), MATRIX, DISTORTION)[0].reshape(-1, 2)


@cache
def _straight_places():
    places = np.mgrid[:640, :480].T.reshape(-1, 1, 2).astype(np.float32)
    return cv2.undistortPoints(places, MATRIX, DISTORTION, P=MATRIX).reshape(480, 640, 2)


def through_lens(straight):
    return cv2.remap(straight, _straight_places(), None, cv2.INTER_LINEAR)


def chessboard_views():
    """Boards with 9x6 inner corners."""
    squares = np.indices((7, 10)).sum(axis=0) % 2 * 200 + 20
    board = cv2.blur(np.kron(squares, np.ones((SQUARE_PX,) * 2)).astype(np.uint8), (3, 3))
    to_squares = np.array([[1 / SQUARE_PX, 0, -5], [0, 1 / SQUARE_PX, -3.5], [0, 0, 1]])
    for turn, place in POSES:
        axes = cv2.Rodrigues(np.array(turn))[0][:, :2]
        warp = MATRIX @ np.column_stack([axes, place]) @ to_squares
        on_board = cv2.perspectiveTransform(_straight_places(), np.linalg.inv(warp))
        yield cv2.remap(board, on_board, None, cv2.INTER_LINEAR, borderValue=220)
