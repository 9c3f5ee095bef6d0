"""A private venue for each test of a trading bot. docs/testing-a-bot.md is the guide.

Under pytest, ask for the fixture `wsx_venue`. Anywhere else, write `with Venue() as venue:`.
"""

from wsx.testing._user import User
from wsx.testing._values import Depth, Fill, Order, VenueError
from wsx.testing._venue import Fault, Venue

__all__ = ["Depth", "Fault", "Fill", "Order", "User", "Venue", "VenueError"]
