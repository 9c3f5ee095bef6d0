"""All that a venue serves besides its dialects."""

from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import BaseRoute, Route

from wsx.admin.api import Api
from wsx.admin.console.routes import Console
from wsx.admin.controls import Controls
from wsx.admin.guard import Guard
from wsx.admin.refusal_log import log_refusals
from wsx.dialects.common.venue import Venue
from wsx.net.listener import Listener
from wsx.node.checkpoints import Checkpoints
from wsx.sandbox.house import House


class Admin:
    listener: Listener
    """Set once there is one, which needs the routes first."""

    def __init__(self, venue: Venue, house: House, checkpoints: Checkpoints | None, token: str) -> None:
        self.token = token
        self.controls = Controls(venue, house)
        self.guard = Guard(token, loopback_only=venue.config.is_demo)
        self._checkpoints = checkpoints
        log_refusals(venue)

    def routes(self) -> list[BaseRoute]:
        console, api = Console(self.controls), Api(self.controls, self._checkpoints)
        return [Route("/metrics", self._metrics), *console.routes(self.guard), *api.routes(self.guard)]

    async def _metrics(self, request: Request) -> Response:
        from wsx.admin import metrics  # Slow to import, and many venues are never scraped.

        return Response(metrics.render(self.controls.venue, self.listener), media_type=metrics.CONTENT_TYPE)
