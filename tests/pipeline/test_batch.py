from pathlib import Path

import numpy as np

from edge_app.config.schema import Config
from edge_app.frame import Frame
from edge_app.pipeline.batch import inspect_readings
from edge_app.pipeline.inspector import Inspector


def test_a_large_frame_is_finished_before_the_next_is_taken():
    taken = []

    def readings():
        for number, side in enumerate((100, 100, 4100, 100, 100)):
            taken.append(number)
            yield Path(str(number)), Frame(np.zeros((side, side), np.uint8), 255)

    with Inspector.open(Config()) as inspector:
        seen = [(path.name, taken[-1]) for path, _, _ in inspect_readings(inspector, readings())]
    assert seen == [("0", 1), ("1", 2), ("2", 2), ("3", 4), ("4", 4)]
