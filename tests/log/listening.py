"""A listener that remembers what a log told it."""

import asyncio


class Heard:
    def __init__(self, log):
        self.log = log
        self.records = []
        self.tickets = []
        self.losses = []
        self.changed = asyncio.Event()

    def committed(self, record, ticket):
        self.records.append(record)
        self.tickets.append(ticket)
        self.changed.set()

    def lost(self, ticket, why, *, certain):
        self.losses.append((ticket, why, certain))
        self.changed.set()

    @property
    def payloads(self):
        return [record.payload for record in self.records]

    async def until(self, condition):
        async with asyncio.timeout(60):
            while not condition():
                self.changed.clear()
                await self.changed.wait()

    async def store(self, *payloads):
        """Append each with itself as the ticket, and wait to hear of them all."""

        def answers():
            return len(self.tickets) - self.tickets.count(None) + len(self.losses)

        expected = answers() + len(payloads)
        for payload in payloads:
            self.log.append(payload, 1_700_000_000_000, payload)
        await self.until(lambda: answers() >= expected)


async def listen(log, after=0):
    heard = Heard(log)
    await log.open(after, heard)
    return heard


async def eventually(condition, seconds=30):
    async with asyncio.timeout(seconds):
        while not condition():
            await asyncio.sleep(0.01)
