"""The load really does what its mix says, on the real server."""

import pytest

from wsx.config import parse
from wsx.loadtest.run import Load, run_load
from wsx.loadtest.scripts import Mix
from wsx.loadtest.venues import PRICE, find_market, load_venue, make_target


@pytest.mark.parametrize(("mix", "batch"), [(Mix(50, 50, 0), 1), (Mix(50, 50, 0), 20), (Mix(45, 15, 40), 4)])
async def test_crossing_orders_trade_and_leave_the_book_empty(serve, mix, batch):
    config = parse(load_venue(4))
    server = await serve(config)
    target = make_target(server.url, config, find_market(config, None), PRICE)
    report = await run_load(target, Load(4, batch, mix, orders=3200, window=4))
    accounts = [server.node.exchange.accounts[id] for id in (1, 2, 3, 4)]
    assert (report.accepted, report.refused) == (3200, 0)
    assert [len(account.orders) for account in accounts] == [0, 0, 0, 0]
    assert all(account.wallets["USDT"].balance != account.wallets["USDT"].deposited for account in accounts)
