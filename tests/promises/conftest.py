import pytest

from tests.promises.releases import RELEASES, copy_of


@pytest.fixture(params=RELEASES, ids=lambda path: path.name)
def release(request):
    return request.param


@pytest.fixture
def old(release, tmp_path):
    return copy_of(release, tmp_path)
