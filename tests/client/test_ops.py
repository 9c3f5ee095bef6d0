"""Each op of the trade socket, through a real server."""

import re
from decimal import Decimal
from pathlib import Path

import pytest

from tests.client.trading import BTC, ETH, SPOT, first, now, order, refused, rest
from tests.venues import add_user, place
from wsx import client as package
from wsx.client import Amend, AmendFields, Cancel, CancelAll, Client, OrderFields, Place, Replace

DOCS = Path(__file__).parents[2] / "docs"


def documented(start, end):
    """The names in the first column of the tables between two headings of the protocol's page."""
    section = (DOCS / "sunx.md").read_text(encoding="utf-8").split(start)[1].split(end)[0]
    cells = [line.split("|")[1] for line in section.splitlines() if line.startswith("|")]
    return {name for cell in cells for name in re.findall(r"`(\w+)`", cell)}


def test_the_client_has_every_op_and_field_of_the_protocol():
    ops = documented("\n## The trade socket", "\n### Order fields")
    assert len(ops) >= 24
    assert ops <= set(dir(Client))
    positional, ignored = {"contract_code", "side", "volume", "price"}, {"lever_rate"}
    assert documented("\n### Order fields", "\n### Amending") - positional - ignored == set(
        OrderFields.__annotations__
    ) - {"account_id"}
    assert documented("\n### Amending", "\n### Bulk") <= set(AmendFields.__annotations__)


def test_the_manual_names_all_that_is_public():
    manual = (DOCS / "client.md").read_text(encoding="utf-8")
    names = [*package.__all__, *(name for name in dir(Client) if not name.startswith("_"))]
    assert [name for name in names if not re.search(rf"\b{name}\b", manual)] == []


async def test_a_refusal_has_the_code_and_the_message(bob):
    with refused(1038) as caught:
        await bob.place_order(BTC, "buy", 1, "100.05")
    assert "100.05" in caught.value.message
    assert str(caught.value) == f"{caught.value.message} (code 1038)"


async def test_each_item_of_a_batch_has_its_own_answer(bob):
    bid = Place(BTC, "buy", 1, 100)
    acks = await bob.place_batch_orders([bid, Place("NOPE", "buy", 1, 100, client_order_id=7), bid])
    assert [(ack.ok, ack.code) for ack in acks] == [(True, 200), (False, 1014), (True, 200)]
    assert (acks[1].order_id, acks[1].client_order_id) == (0, 7)
    assert acks[0].client_order_id != acks[2].client_order_id
    with refused(1014):
        acks[1].check()
    with refused(1052):
        await bob.place_batch_orders([bid] * 201)


async def test_an_empty_list_is_no_request():
    client = Client()
    assert await client.place_batch_orders([]) == await client.bulk_orders([]) == []
    assert await client.cancel_batch_orders([]) == []


async def test_cancelling_one_order_by_either_id(bob):
    one, two = await rest(bob, "buy", 100, 101)
    with refused(1061):
        await bob.cancel_order(one.order_id, contract_code=ETH)
    assert await bob.cancel_order(one.order_id, contract_code=BTC) == one
    assert await bob.cancel_order(client_order_id=two.client_order_id, account_id=2) == two
    with refused(1071):
        await bob.cancel_order(one.order_id)


async def test_cancelling_a_batch_by_either_kind_of_id(bob):
    one, two = await rest(bob, "buy", 100, 101)
    acks = await bob.cancel_batch_orders([one.order_id, 999, "nonsense"], contract_code=BTC)
    assert [(ack.order_id, ack.code) for ack in acks] == [(one.order_id, 200), (999, 1061), (0, 1067)]
    assert await bob.cancel_batch_orders(client_order_ids={two.client_order_id}, account_id=2) == [two]
    with pytest.raises(ValueError, match="not both"):
        await bob.cancel_batch_orders([1], client_order_ids=[2])


async def test_cancelling_all_by_each_filter(alice):
    eth, sell, short, long, spot = await alice.place_batch_orders(
        [
            Place(ETH, "buy", 1, 100, position_side="long"),
            Place(SPOT, "sell", 1, 200),
            Place(BTC, "sell", 1, 200, position_side="short"),
            Place(BTC, "buy", 1, 100, position_side="long"),
            Place(SPOT, "buy", 1, 100, account_id=185),
        ]
    )
    assert await alice.cancel_all_orders(ETH) == [eth]
    assert await alice.cancel_all_orders(position_side="short") == [short]
    assert await alice.cancel_all_orders(side="sell") == [sell]
    assert await alice.cancel_all_orders() == [long]
    assert await alice.cancel_all_orders(account_id=185) == [spot]


async def test_amending_a_resting_order(server, bob, carol):
    bid, later = await order(bob, "buy", 5, 100, client_order_id=1), server.venue.now() + 60_000
    await order(carol, "sell", 1)
    await bob.amend_order(BTC, bid.order_id, price=99, volume=8, type="post_only", expire_time=later)
    bid = await now(bob, bid)
    assert (bid.price, bid.volume, bid.open_volume, bid.type, bid.expire_time) == (99, 8, 7, "post_only", later)
    with refused(9011):
        await bob.amend_order(BTC, bid.order_id, price=98, only_if=["unfilled"])
    await bob.amend_order(
        BTC, client_order_id=1, open_volume=2, expire_time=0, new_client_order_id=2, only_if=("smaller", "resting")
    )
    bid = await bob.get_order(client_order_id=2)
    assert (bid.price, bid.volume, bid.open_volume, bid.expire_time) == (99, 3, 2, None)


@pytest.mark.parametrize(
    ("placed", "change"),
    [
        ({"trigger_price": 110}, {"trigger_price": 120}),
        ({"trail_amount": 5}, {"trail_amount": 6}),
        ({"trail_rate": "0.1"}, {"trail_rate": Decimal("0.2")}),
        ({"trigger_price": 110, "price_match": "trigger"}, {"price_offset": 3}),
    ],
)
async def test_amending_a_waiting_order(bob, trade_at, placed, change):
    await trade_at(100)
    stop = await now(bob, await bob.amend_order(BTC, (await order(bob, "buy", 1, **placed)).order_id, **change))
    assert {name: getattr(stop, name) for name in change} == change


async def test_replacing_does_both_or_neither(bob):
    [old] = await rest(bob, "buy", 100)
    with refused(1047):
        await bob.replace_order(Place(BTC, "buy", 10**7, 100_000), old.order_id)
    new = await bob.replace_order(Place(BTC, "buy", 2, 101), client_order_id=old.client_order_id)
    assert new.replaces_order_id == (await now(bob, new)).replaces_order_id == old.order_id
    assert (await now(bob, old)).cancel_cause == "replaced"


async def test_a_bulk_mixes_every_kind_of_request(bob):
    one, two, three = await rest(bob, "buy", 100, 101, 102)
    acks = await bob.bulk_orders(
        [
            Cancel(one.order_id),
            Amend(BTC, two.order_id, price=90),
            Replace(Place(BTC, "buy", 1, 91), three.order_id),
            Place(ETH, "sell", 1, 3000),
            CancelAll(ETH),
        ]
    )
    assert (acks[2].replaces_order_id, acks[4].order_ids) == (three.order_id, (acks[3].order_id,))
    assert [bid.price for bid in await bob.get_open_orders()] == [91, 90]


@pytest.mark.parametrize(
    ("on_failure", "codes"),
    [("continue", [200, 1038, 200]), ("stop", [200, 1038, 9002]), ("all_or_none", [9002, 1038, 9002])],
)
async def test_a_failure_in_a_bulk(bob, on_failure, codes):
    acks = await bob.bulk_orders([Place(BTC, "buy", 1, at) for at in (1, "1.01", 2)], on_failure=on_failure)
    assert [ack.code for ack in acks] == codes
    assert len(await bob.get_open_orders()) == codes.count(200)


async def test_a_chain_of_slices(bob, carol):
    slices = await bob.place_sliced_order(Place(BTC, "buy", 3, 100), 3)
    await order(carol, "sell", 1)
    assert [(await now(bob, each)).waiting for each in slices] == [False, False, True]
    await bob.cancel_order(slices[1].order_id)
    assert await bob.get_open_orders() == []


async def test_a_stop_loss_closes_the_position_and_cancels_the_take_profit(bob, carol, trade_at):
    await rest(carol, "sell", 100, volume=3)
    await order(bob, "buy", 3)
    [part] = await bob.place_tpsl_orders(BTC, "sell", 1, tp_trigger_price=150, tp_client_order_id=8)
    assert (part.client_order_id, (await now(bob, part)).volume) == (8, 1)
    profit, loss = await bob.place_tpsl_orders(BTC, "sell", tp_trigger_price=120, sl_trigger_price=90)
    await rest(carol, "buy", 85, volume=3)
    await trade_at(90)
    assert (await now(bob, profit)).cancel_cause == "linked"
    assert (await bob.get_order(client_order_id=loss.client_order_id)).trade_volume == 3


async def test_closing_positions(alice, carol):
    await rest(carol, "sell", 101, volume=9)
    await rest(carol, "buy", 99, volume=9)
    await order(alice, "buy", 2, position_side="long")
    await order(alice, "sell", 3, position_side="short")
    [short] = await alice.close_positions(BTC, position_side="short", client_order_id=4, account_id=1)
    [long] = await alice.close_positions()
    assert (short.client_order_id, [(await now(alice, each)).trade_volume for each in (short, long)]) == (4, [3, 2])
    assert await alice.get_positions() == []


async def test_only_an_operator_reports_a_block_trade(server, sign_in, bob):
    _, other = await add_user(server, "olga", ("read", "trade", "operator"), USDT=1000)
    with refused(403):
        await bob.block_trade(BTC, "buy", 4, 100, counterparty_account_id=other)
    olga = await sign_in(server, "olga")
    ours, theirs = await olga.block_trade(BTC, "buy", 4, 100, counterparty_account_id=other, account_id=2)
    assert (await bob.get_order(client_order_id=ours.client_order_id)).order_source == "system"
    assert (await now(olga, theirs)).side == "sell"
    assert [held.signed_volume for held in await olga.get_positions(BTC, account_id=2)] == [4]


async def test_cancel_on_disconnect_takes_only_what_was_placed_under_it(server, sign_in, bob):
    leaver = await sign_in(server, "bob")
    await leaver.cancel_on_disconnect()
    doomed = await order(leaver, "buy", 1, 100)
    await leaver.cancel_on_disconnect(False)
    kept = await order(leaver, "buy", 1, 101)
    assert (doomed.cancel_on_disconnect, kept.cancel_on_disconnect) == (True, False)
    async with bob.watch_orders() as orders:
        await leaver.close()
        assert (await first(orders)).cancel_cause == "disconnect"
    assert await bob.get_open_orders() == [kept]


async def test_leverage_and_position_mode(alice):
    await alice.set_leverage(5)
    await alice.set_leverage(20, ETH)
    await alice.set_position_mode("single_side")
    await alice.set_position_mode("dual_side", account_id=185)
    await alice.set_leverage(3, account_id=185)
    main, second = await alice.get_accounts()
    assert (main.position_mode, main.lever_rates[BTC], main.lever_rates[ETH]) == ("single_side", 5, 20)
    assert (second.account_id, second.position_mode, second.lever_rate) == (185, "dual_side", 3)
    assert await alice.get_accounts(account_id=185) == [second]


async def test_a_trade_shows_exactly_in_fills_positions_and_the_balance(bob, carol):
    await rest(carol, "buy", "60000.1", volume=3)
    sale = await order(bob, "sell", 3)
    [fill], [position], balance = await bob.get_fills(BTC), await bob.get_positions(), await bob.get_balance()
    fee = Decimal("0.07200012")
    assert (fill.order_id, fill.client_order_id) == (sale.order_id, sale.client_order_id)
    assert (fill.side, fill.role) == ("sell", "taker")
    assert (fill.trade_price, fill.trade_volume, fill.trade_fee) == (Decimal("60000.1"), 3, fee)
    assert (position.signed_volume, position.open_avg_price, position.fee) == (-3, Decimal("60000.1"), fee)
    assert balance.equity == balance.assets["USDT"].balance == 1_000_000 - fee


async def test_amounts_too_long_for_a_float_come_back_whole(server, sign_in):
    await add_user(server, "rich", USDT="123456789012345678.12345678")
    assert (await (await sign_in(server, "rich")).get_balance()).equity == Decimal("123456789012345678.12345678")


async def test_contracts_and_another_account(alice):
    [eth] = await alice.get_contracts(ETH)
    assert (eth.base, eth.quote, eth.contract_size, eth.price_tick) == ("ETH", "USDT", *[Decimal("0.01")] * 2)
    assert {each.contract_code: each.contract_type for each in await alice.get_contracts()}[SPOT] == "spot"
    assert (await alice.get_balance(account_id=185)).assets["USDC"].credit == 10_000


async def test_an_order_that_does_not_exist_is_none(bob):
    assert await bob.get_order(client_order_id=1) is None
    with refused(1014):
        await bob.get_order(1, contract_code="NOPE")


@pytest.mark.parametrize(("given", "seen"), [("", None), ("abc", "abc"), ("007", "007"), ("12", 12)])
async def test_client_ids_from_other_dialects(server, bob, given, seen):
    placed = await place(server, 2, BTC, "buy", "0.001", 100, client_id=given)
    assert (await bob.get_order(placed.id)).client_order_id == seen
    assert (await bob.cancel_order(placed.id)).client_order_id == seen


async def test_open_orders_come_whole_unless_limited(bob):
    ids = [ack.order_id for _ in range(6) for ack in await rest(bob, "buy", *range(1, 171))]

    async def found(**fields):
        return [each.order_id for each in await bob.get_open_orders(BTC, **fields)]

    assert await found() == ids[::-1]
    assert await found(from_id=ids[4]) == ids[5:]
    assert await found(from_id=ids[4], direct="prev", limit=2) == [ids[3], ids[2]]
    assert await found(order_id=ids[7]) == [ids[7]]


async def test_the_history_is_filtered(bob, carol):
    await rest(carol, "sell", 100, 101)
    market = await order(bob, "buy", 1)
    pegged = await order(bob, "buy", 1, price_match="opponent")
    missed = await order(bob, "buy", 1, 50, time_in_force="fok")
    assert await bob.get_order_history(BTC) == [missed, pegged, market]
    assert await bob.get_order_history(states=["filled"], direct="next") == [market, pegged]
    assert await bob.get_order_history(type="market") == [market]
    assert await bob.get_order_history(price_match="opponent") == [pegged]
    assert await bob.get_order_history(time_in_force="fok") == [missed]
    assert await bob.get_order_history(client_order_id=pegged.client_order_id, account_id=2) == [pegged]


@pytest.mark.parametrize(
    ("call", "complaint"),
    [
        (lambda client: client.place_order(BTC, "buy", 1, 100.1), "price is the float 100.1"),
        (lambda client: client.place_order(BTC, "buy", 1.0), "volume is the float"),
        (lambda client: client.amend_order(BTC, 1, trail_rate=0.1), "trail_rate is the float"),
        (lambda client: client.cancel_batch_orders([1, 2.0]), "order_id is the float"),
        (lambda client: client.place_order(BTC, "buy", 1, reduce_onyl=True), "did you mean 'reduce_only'"),
        (lambda client: client.place_tpsl_orders(BTC, "sell", price=1), "unexpected keyword argument 'price'"),
        (lambda client: client.get_fills(states=["new"]), "unexpected keyword argument 'states'"),
        (lambda client: client.place_order(BTC, "buy", 1, object()), "price cannot be"),
        (lambda client: client.place_batch_orders([Cancel(1)]), "expected Place, not"),
        (lambda client: client.bulk_orders([{"op": "place_order"}]), "expected Place or Amend"),
    ],
)
async def test_a_mistake_is_caught_before_anything_is_sent(call, complaint):
    with pytest.raises(TypeError, match=complaint):
        await call(Client())
