"""With `-v`, a line for each refused order."""

import logging

from wsx.admin import reports
from wsx.admin.text import printable
from wsx.dialects.common.venue import Venue
from wsx.engine.events import Rejection

logger = logging.getLogger(__name__)

_LONGEST = 500


def log_refusals(venue: Venue) -> None:
    def log(rejection: Rejection) -> None:
        line = "refused {name}'s {request}: {reason}: {message}".format_map(reports.refusal(venue.exchange, rejection))
        logger.info("%s", printable(line[:_LONGEST]))

    if logger.isEnabledFor(logging.INFO):
        venue.feeds.accounts.on_rejection.append(log)
