"""A clock that moves only when it is told to."""

from wsx.engine.commands import Tick
from wsx.node.node import Node
from wsx.sandbox.house import STEP, House

MOST_STEPS = 300
"""A long advance gives the house longer steps rather than more of them, so that a day passes in about a second."""


class ManualClock:
    def __init__(self, now: int) -> None:
        self.now = now

    def __call__(self) -> int:
        return self.now

    async def advance(self, milliseconds: int, node: Node, house: House) -> None:
        """Let time pass. Timers and the house's steps each happen at their own moment, in order."""
        await node.drain()
        await house.settle()
        end, stride = self.now + milliseconds, max(STEP, milliseconds // MOST_STEPS)
        while house.markets and house.stepped + stride <= end:
            self.now = max(self.now, house.stepped + stride)
            await house.step(stride)
        self.now = end
        await node.execute(Tick())
