import pytest


@pytest.fixture(params=["fastest", "portable"])
def either_loops(request, monkeypatch):
    """Run the test with the loops chosen for this processor, and again with the portable ones."""
    monkeypatch.setenv("RTANC_PORTABLE", "1" if request.param == "portable" else "")
