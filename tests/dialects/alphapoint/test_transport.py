import json
from typing import get_args

import pytest
from websockets.exceptions import ConnectionClosed

from tests.dialects.alphapoint.wire import ALICE, BUY, SELL, gateway, http, order, pick
from wsx.dialects.alphapoint import objects, public, reads, replies, streams, trading
from wsx.engine.orders import Cause
from wsx.engine.refusals import Reason


def test_every_reason_and_cause_has_a_translation():
    assert set(replies.CODES) == set(Reason)
    assert set(objects.ENDINGS) == set(get_args(Cause))


@pytest.mark.parametrize("path", ["/WSGateway", "/WSGateway/", "/wsgateway"])
async def test_each_clients_path_is_served(server, path):
    async with gateway(server, path=path) as client:
        await client.socket.send('{"m":2,"i":0,"n":"ping","o":""}')
        assert await client.socket.recv() == r'{"m":1,"i":0,"n":"ping","o":"{\"msg\":\"PONG\"}"}'


async def test_a_frame_that_is_no_request_gets_no_reply_and_the_socket_stays_open(anyone):
    for junk in ("hello", "[]", '{"m":0,"i":1,"n":"Ping","o":{}}', '{"m":1,"i":1,"n":"Ping"}', b"\xff", "[" * 9999):
        await anyone.socket.send(junk)
    assert pick(await anyone.frame("Nope"), "m", "o") == (5, "Endpoint Not Found")

    await anyone.socket.send('{"m":0,"i":1,"n":"GetLevel1","o":"{"}')
    assert "not valid JSON" in (await anyone.receive())["o"]["detail"]


async def test_replies_keep_the_order_of_requests_and_reads_see_earlier_orders(alice):
    sent = [
        await alice.send("SendOrder", order(BUY, 1, 100)),
        await alice.send("SendOrder", {}),
        await alice.send("Nope"),
        await alice.send("GetOpenOrders"),
        await alice.send("CancelAllOrders"),
    ]
    frames = [await alice.receive() for _ in sent]
    assert [frame["i"] for frame in frames] == sent
    assert pick(frames[3]["o"], "Price") == [(100,)]


async def test_http_takes_a_query_or_a_body_in_any_letter_case(server):
    async with http(server, ALICE) as rest:
        placed = await rest.get(f"{server.url}/ap/sendorder", params=order("buy", "1e-2", 100, OrderType="Limit"))
        assert placed.headers["content-type"] == "application/json"
        found = await rest.post("GetOrderStatus", json={"omsid": "1", "ORDERID": placed.json()["OrderId"]})
        assert '"Quantity":0.01,' in found.text

        for name in ("Nope", "SubscribeLevel1"):
            assert (await rest.get(name)).status_code == 404
        broken = await rest.post("SendOrder", content="{")
        assert (broken.status_code, broken.json()["errorcode"]) == (200, 100)
        assert (await rest.get("GetInstruments?OMSId=2")).json()["detail"] == 'OMSId "2" must be 1'


async def test_an_unknown_outcome_is_never_reported_as_a_failure(server, alice, monkeypatch):
    def lose(payload, time, ticket):
        server.node.lost(ticket, "the disk went away", certain=False)

    monkeypatch.setattr(server.node.log, "append", lose)
    async with http(server, ALICE) as rest:
        assert (await rest.post("SendOrder", json=order(BUY, 1, 100))).status_code == 504
    with pytest.raises(ConnectionClosed, match="outcome is unknown"):
        await alice.call("SendOrderList", [order(BUY, 1, 100)])


async def test_no_value_of_any_field_breaks_a_call(serve):
    server = await serve(limits={"rate": "off"})
    entry = "OMSId AccountId InstrumentId Side OrderType Quantity LimitPrice StopPrice TrailingAmount LimitOffset Value"
    entry += " TimeInForce ExpireTime ClientOrderId OrderIdOCO DisplayQuantity CounterPartyId OrderId OrderIdToReplace"
    reading = "AccountId InstrumentId OrderId Depth Count StartIndex StartTimestamp EndTimestamp TradeId ExecutionId"
    reading += " UserId Interval FromDate ToDate IncludeLastCount"
    odd = [-1, 2**63 - 1, 10**40, 1e300, "NaN", "é\x00", "9999-12-31", [{}], True]
    queries = [*public.CALLS, *reads.CALLS, *streams.PUBLIC_CALLS, *streams.PRIVATE_CALLS]
    sound = order(SELL, 0.001, 100, Interval=60, OrderId=1, OrderIdToReplace=1, UseDisplayQuantity=True)
    async with gateway(server, ALICE) as alice:
        for names, fields in ((trading.CALLS, entry), (queries, reading)):
            for name in names:
                await alice.call("SubscribeAccountEvents")
                payloads = [*odd, *(sound | {field: value} for field in fields.split() for value in odd)]
                for payload in payloads:
                    await alice.send(name, [payload] if name.endswith("list") else payload)
                for _ in payloads:
                    while (frame := await alice.receive())["m"] == 3:
                        pass
                    assert frame["m"] == 1
                    assert "Server Error" not in json.dumps(frame, default=str)
