import pytest

from lpa_desk.cli.main import run


@pytest.fixture(scope="session")
def hunt(shared_data, tmp_path_factory):
    """The path of a lab with the real hunt for chaos. Tests only read it."""
    path = tmp_path_factory.mktemp("hunt") / "hunt.lpa"
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("LPA_DESK_HOME", str(path.parent / "home"))
        assert run(["import", str(path), str(shared_data / "hunt-for-chaos.csv"), "--protocol", "hunt-for-chaos"]) == 0
    return path
