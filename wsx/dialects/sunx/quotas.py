"""The venue's published limits, which apply with `rate = "venue"`."""

from wsx.net.rates import Quota

TRADING = Quota("a user's trading", 72, 3)
READING = Quota("a user's private read", 72, 3)
PUBLIC = Quota("an address's public", 240, 3)
MARKET = Quota("an address's market data", 800)
SOCKET = Quota("a socket's", 50)
SUBSCRIBING = Quota("a socket's subscription", 40)
PRIVATE_SOCKETS = 30
