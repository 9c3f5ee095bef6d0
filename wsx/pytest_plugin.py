"""Gives every project that has wsx installed the fixture `wsx_venue`.

pytest imports this on every run, so it imports the rest of wsx only for a test that asks for a venue.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import pytest

if TYPE_CHECKING:
    from wsx.testing import Venue


def pytest_configure(config: pytest.Config) -> None:
    config.addinivalue_line("markers", "wsx_venue(...): arguments for the wsx.testing.Venue of the wsx_venue fixture")


@pytest.fixture
def wsx_venue(request: pytest.FixtureRequest) -> Iterator["Venue"]:
    """A private exchange in memory, on a free port. Mark the test with `wsx_venue(...)` to give it arguments."""
    from wsx.testing import Venue

    marker = request.node.get_closest_marker("wsx_venue")
    with Venue(*marker.args, **marker.kwargs) if marker else Venue() as venue:
        yield venue
