"""An exchange that checks, at every command, all that must hold in every combination of features."""

from collections import Counter
from fractions import Fraction
from unittest.mock import patch

from msgspec import Raw, json
from msgspec.structs import replace

from wsx.engine import book as book_module
from wsx.engine import margin, matching, snapshot
from wsx.engine.audit import audit
from wsx.engine.commands import Batch, Command, Tick
from wsx.engine.events import Events, OrderChanged
from wsx.engine.exchange import Exchange
from wsx.engine.orders import Order
from wsx.engine.preview import preview
from wsx.engine.refusals import Refusal
from wsx.engine.triggers import Triggers
from wsx.engine.units import ONE

_decode = json.Decoder(Command).decode
_match, _fire = matching.match, Triggers.fire


class Checked:
    """Every account of `exchange` is watched. Its twin is not, reads commands from JSON, and restarts on request."""

    def __init__(self):
        self.exchange, self.twin = Exchange(), Exchange()
        self.seen = Counter()
        """What has happened, so that a test can tell that its traffic reaches everything."""
        self.events = Events()
        """Those of the last command."""
        self._filled = {}  # By open order.
        self._last_id = 0
        self._peaks = {}
        self._credit = Counter()  # The most that each wallet ever had.
        self._state = list(snapshot.dump(self.exchange))

    def restart_twin(self):
        self.twin = snapshot.load(snapshot.dump(self.twin))

    def apply(self, command, now):
        if now >= self.exchange.core.timers.due:  # So that what timers do is not put down to the command.
            self.pass_time(now)
        return self._step(command, now)

    def pass_time(self, now):
        self._step(Tick(), now)
        return self.events

    def _step(self, command, now):
        exchange, before = self.exchange, self._state
        for account in exchange.accounts.values():
            account.watchers = 1
        with patch.object(book_module, "RECENT", 60):
            with patch.object(matching, "match", _foretold_match), patch.object(Triggers, "fire", self._naive_fire()):
                outcome = exchange.apply(command, now)
            assert self.twin.apply(_decode(json.encode(command)), now) == outcome
        events = self.events = exchange.take_events()
        assert self.twin.take_events() == replace(events, changes=[])
        self._state = list(snapshot.dump(exchange))
        assert list(snapshot.dump(self.twin)) == self._state
        assert audit(exchange) == audit(self.twin) == []
        assert not exchange.core.mailboxes

        self._check_lives(events)
        self._check_fills(events)
        self._check_balances()
        for book in exchange.books.values():
            self._check_waiting(book)
            _check_depth(book)
        if isinstance(command, Batch) and not isinstance(outcome, Refusal):
            assert len(outcome) == len(command.instructions)
            self._check_ownership(command, outcome, events)
            failed = [isinstance(result, Refusal) for result in outcome]
            assert command.on_failure != "all_or_none" or all(failed) or not any(failed)
            refused = any(failed) and all(failed) and (command.on_failure == "all_or_none" or not command.nonces)
        else:
            refused = isinstance(outcome, Refusal)
        if refused:
            assert _without_clock(self._state) == _without_clock(before)
            assert replace(events, rejections=[]) == Events()
        self.seen.update(f"refused {rejection.refusal.reason}" for rejection in events.rejections)
        self.seen.update(f"entry {entry.kind}" for entry in events.entries)
        return outcome

    def _check_lives(self, events):
        """Each order is accepted once, ends once, and is not heard of again."""
        ended, accepted = [], []
        for change in events.changes:
            if not isinstance(change, OrderChanged):
                continue
            order = change.order
            if change.change == "accepted":
                accepted.append(order.id)
                self._filled[order.id] = 0
            self._filled[order.id] += change.fill.lots if change.fill else 0
            assert order.filled == self._filled[order.id]
            if order.ended:
                del self._filled[order.id]
                ended.append(order)
                assert order.open == order.hold == 0
                assert (order.state == "filled") == (order.filled == order.lots) == (not order.cause)
                assert order.tif != "fok" or order.filled in (0, order.lots)
                assert not order.terms.budget or order.value <= order.terms.budget
                self.seen[f"ended {order.cause or 'filled'}"] += 1
        assert ended == events.ended
        assert accepted == list(range(self._last_id + 1, self.exchange.core.next_order))
        self._last_id += len(accepted)
        orders = [order for account in self.exchange.accounts.values() for order in account.orders.values()]
        assert set(self._filled) == {order.id for order in orders}
        assert all(not 0 < order.terms.expires_at <= self.exchange.now for order in orders)
        assert all(order.state == "waiting" or order.tif not in ("ioc", "fok") for order in orders)

    def _check_fills(self, events):
        told = [change for change in events.changes if isinstance(change, OrderChanged) and change.fill]
        assert [change.fill for change in told] == events.fills
        for change in told:
            fill, order = change.fill, change.order
            limit = order.price or order.terms.cap or fill.price
            assert fill.lots > 0
            assert fill.price <= limit if fill.side == "buy" else fill.price >= limit
            assert fill.maker or not fill.post_only
            assert fill.closed == fill.lots or not fill.terms.reduce_only
            assert not (fill.maker and fill.terms.display) or fill.lots <= fill.terms.display
            self.seen[f"trade {fill.kind}"] += 1
            self.seen[f"source {fill.terms.source}"] += 1
        for maker, taker in zip(events.fills[::2], events.fills[1::2], strict=True):
            users = {self.exchange.accounts[fill.account].user for fill in (maker, taker)}
            assert maker.kind != "match" or len(users) == 2

    def _check_balances(self):
        """Only a perpetual's losses can overdraw a wallet."""
        for account in self.exchange.accounts.values():
            backing = {d.wallet for d in account.desks.values() if any(p.updated for p in d.positions.values())}
            for wallet in account.wallets.values():
                key = account.id, wallet.asset
                self._credit[key] = max(self._credit[key], wallet.credit)
                if account.id > 0 and wallet not in backing:
                    assert wallet.balance >= -self._credit[key]
                    self.seen["borrowing"] += wallet.balance < 0

    def _check_ownership(self, batch, outcome, events):
        if batch.operator:
            return
        results = [item for result in outcome for item in (result if isinstance(result, list) else [result])]
        touched = [result for result in results if isinstance(result, Order)]
        touched += [order for order in events.ended if order.cause in ("user", "replaced")]
        assert all(self.exchange.accounts[order.account].user == batch.user for order in touched)

    def _check_waiting(self, book):
        """Every waiting order has something left to wait for."""
        for order in map(book.view, book.waiting.values()):
            terms = order.terms
            if terms.parent and not terms.released:
                parent = self.exchange.accounts[order.account].orders[terms.parent]
                assert not (terms.on_first_fill and parent.filled)
            elif book.state == "open" and self.exchange.now >= order.created + terms.delay:
                assert terms.trigger and not terms.fired
                assert any(order.id in ladder.orders for ladder in book.triggers.ladders.values())
                peak = self._peaks.get(order.id)
                assert not self._reached(book, order)
                if terms.trigger.trails:
                    assert peak == self._peaks.get(order.id)
                    assert terms.trigger.peak == 2 * (peak or 0)

    def _naive_fire(self):
        def fire(triggers, watches, diverged):
            book = next(book for book in self.exchange.books.values() if book.triggers is triggers)
            armed = [order for ladder in triggers.ladders.values() for order in ladder.orders.values()]
            expected = [o.id for o in armed if o.terms.trigger.watch in watches and self._reached(book, o)]
            fired = _fire(triggers, watches, diverged)
            assert [order.id for order in fired] == sorted(expected)
            self.seen.update(f"fired {'trailing' if o.terms.trigger.trails else 'fixed'}" for o in fired)
            return fired

        return fire

    def _reached(self, book, order):
        """Look at one trigger by itself, first moving its peak if it trails."""
        trigger, prices = order.terms.trigger, book.prices
        if trigger.trails and not book.view(book.waiting[order.id]).terms.trigger.peak:
            self._peaks.pop(order.id, None)  # It is new, or was amended to a fixed price and back.
        price = _watched(book, trigger.watch)
        if not price:
            return False
        falls = (order.side == "sell") == (trigger.kind == "stop")
        level = trigger.price
        if trigger.trails:
            peak = self._peaks[order.id] = (max if falls else min)(self._peaks.get(order.id, price), price)
            distance = trigger.trail or peak * Fraction(trigger.trail_rate, ONE)
            level = peak - distance if falls else peak + distance
        if trigger.protect and prices.last and abs(prices.last - prices.mark) > Fraction(prices.mark, 20):
            return False
        return price <= level if falls else price >= level


def _foretold_match(book, desk, taker, limit):
    """Every match must go as the dry run says, since fill-or-kill and the funding of market orders rest on that."""
    expected, filled, value = preview(book, taker), taker.filled, taker.value
    means = _means(book, desk, taker)
    cut_short = _match(book, desk, taker, limit)
    if means is not None and book.spot:
        assert (taker.value + taker.fee if taker.side == "buy" else taker.filled * book.market.lot) <= means
    elif means is not None:
        assert taker.value // desk.leverage + taker.fee <= means
    assert (taker.filled - filled, taker.value - value) == (expected.lots, expected.notional * book.prices.tick_value)
    assert expected.self_trade or taker.cause != "self_trade"
    return cut_short


def _means(book, desk, taker):
    """What a market order that closes nothing may spend, or None for any other order."""
    if taker.type != "market" or (not book.spot and desk.positions[taker.position_side].closable(taker.side)):
        return None
    if not book.spot:
        return max(margin.available(desk.wallet), 0)
    wallet = (desk.buys if taker.side == "buy" else desk.sells).wallet
    return max(margin.spendable(wallet) + wallet.credit * taker.terms.allow_borrow, 0)


def _shown(side):
    orders = (order for level in side.levels.values() for order in level.orders())
    return [order for order in orders if order.terms.display != 0]


def _watched(book, watch):
    if watch in ("last", "mark", "index"):
        return getattr(book.prices, watch)
    bid = max((order.price for order in _shown(book.bids)), default=0)
    ask = min((order.price for order in _shown(book.asks)), default=0)
    return {"bid": bid, "ask": ask, "mid": Fraction(bid + ask, 2) if bid and ask else 0}[watch]


def _check_depth(book):
    for side in (book.bids, book.asks):
        lots, counts = Counter(), Counter()
        for order in _shown(side):
            assert 0 < order.shown <= min(order.open, order.terms.display or order.open)
            lots[order.price] += order.shown
            counts[order.price] += 1
        prices = sorted(lots, reverse=side is book.bids)
        assert side.depth() == [(price, lots[price], counts[price]) for price in prices]
        assert [level.price for level in side.best_first()] == sorted(side.levels, reverse=side is book.bids)


def _without_clock(pieces):
    return json.decode(pieces[0], type=dict[str, Raw]) | {"sequence": 0, "now": 0, "digest": 0}, pieces[1:]
