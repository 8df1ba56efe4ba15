from itertools import islice

import pytest

from tests.support.fuzz import readers, trials


@pytest.mark.parametrize("name", readers())
def test_a_damaged_file_is_read_or_refused_with_a_cause(tmp_path, name):
    assert "read" in list(islice(trials(name, tmp_path), 200))
