import pytest

from tests.engine.venue import Venue


@pytest.fixture
def venue():
    return Venue()


@pytest.fixture
def ann(venue):
    return venue.trader("ann", sol=100)


@pytest.fixture
def bob(venue):
    return venue.trader("bob", sol=100)


@pytest.fixture
def cat(venue):
    return venue.trader("cat", sol=100)
