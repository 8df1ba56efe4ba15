"""Small drawn cells, for tests that train."""

import cv2
import numpy as np


def drawn_cell(seed, cracked=False, size=64):
    """A cell with two busbars, and its mask."""
    rng = np.random.default_rng(seed)
    cell = rng.normal(170, 6, (size, size)).clip(0, 255).astype(np.uint8)
    cell[[size // 3, 2 * size // 3]] = 70
    mask = np.zeros_like(cell)
    if cracked:
        corner = np.array([[0, 0], [rng.integers(size // 2, size), 0], [0, size * 2 // 3]])
        cv2.fillPoly(mask, [corner.astype(np.int32)], 2)
        cv2.line(mask, (size - 1, 5), (size // 2, size - 1), 1, 2)
        cell[mask > 0] //= 5
    return cell, mask


def save(path, picture):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(cv2.imencode(".png", picture)[1].tobytes())
    return path


def class_folders(root, count=20):
    for seed in range(count):
        label = "defective" if seed % 2 else "sound"
        save(root / label / f"{seed}.png", drawn_cell(seed, seed % 2)[0])
    return root


def mask_folders(root, count=6):
    for number, part in enumerate(("train", "val", "test")):
        for index in range(count):
            cell, mask = drawn_cell(100 * (number + 1) + index, index % 2)
            save(root / part / "images" / f"{index}.png", cell)
            save(root / part / "masks" / f"{index}.png", mask)
    return root
