"""The JetStream log on one real NATS server."""

import asyncio
import base64
import json
import os
import shutil
import uuid
from copy import deepcopy

import nats
import nkeys
import pytest
import trustme

from tests.cluster.nats_servers import free_ports, nats_servers
from tests.log.listening import eventually, listen
from wsx.config.model import Cluster
from wsx.log.interface import LogError
from wsx.log.jetstream.connection import Servers
from wsx.log.jetstream.log import JetStreamLog


@pytest.fixture
def server(tmp_path):
    with nats_servers(tmp_path) as (server,):
        yield server


@pytest.fixture
async def client(server):
    client = await nats.connect(server.url, allow_reconnect=False)
    yield client
    await client.close()


@pytest.fixture
async def join():
    logs = []

    async def join(url, roster=None, **settings):
        log = JetStreamLog(Servers([url], Cluster(**settings)))
        log.roster = deepcopy(roster or log.roster)
        heard = await listen(log, log.roster.position)
        logs.append(log)
        return heard

    yield join
    await asyncio.gather(*(log.close() for log in logs))


async def test_nodes_that_start_together_or_late_hear_the_same_records(server, join):
    nodes = await asyncio.gather(*(join(server.url) for _ in range(3)))
    stores = asyncio.gather(*(node.store(*(uuid.uuid4().bytes for _ in range(500))) for node in nodes))
    await nodes[0].until(lambda: len(nodes[0].records) > 200)
    nodes.append(await join(server.url))
    await stores
    await eventually(lambda: all(len(node.records) == 1500 for node in nodes))
    assert all(node.records == nodes[0].records for node in nodes)
    assert [node.log.leads for node in nodes].count(True) == 1


async def test_the_lead_passes_at_once_when_its_node_stops(server, join):
    first, second = await join(server.url), await join(server.url, node_timeout_seconds=600)
    assert (first.log.leads, second.log.leads) == (True, False)
    await first.log.close()
    await second.store(b"after")
    assert (first.log.leads, second.log.leads) == (False, True)


async def test_a_repeat_is_ignored_even_by_a_node_that_starts_from_a_snapshot(server, client, join):
    first = await join(server.url)
    await first.store(b"once")
    second = await join(server.url, first.log.roster)
    jetstream = client.jetstream()
    original = await jetstream.get_msg("wsx", first.records[0].position)
    await jetstream.publish(original.subject, original.data)
    await first.store(b"next")
    await second.until(lambda: second.records)
    assert (first.payloads, second.payloads) == ([b"once", b"next"], [b"next"])


async def test_the_largest_payload_fits(server, join):
    first = await join(server.url)
    await first.store(bytes(first.log.max_payload))
    assert (await join(server.url)).payloads == first.payloads == [bytes((1 << 20) - 1024)]


async def test_out_of_reach_what_was_sent_is_unknown_and_the_rest_is_refused(server, join):
    node = await join(server.url, patience_seconds=0.3)
    server.pause()
    await node.store(b"sent")
    await node.store(b"refused")
    assert [(ticket, certain) for ticket, _, certain in node.losses] == [(b"sent", False), (b"refused", True)]
    assert "out of reach" in node.log.problem and not node.log.leads

    server.resume()
    await eventually(lambda: not node.log.problem)
    await node.store(b"later")
    assert node.payloads in ([b"sent", b"later"], [b"later"])
    assert [ticket for ticket in node.tickets if ticket] == [b"later"]


async def test_a_short_outage_is_ridden_out(server, join):
    node = await join(server.url, patience_seconds=30)
    await node.store(b"before")
    server.kill()
    storing = asyncio.create_task(node.store(b"during", b"too"))
    server.start()
    await storing
    assert node.tickets == [b"before", b"during", b"too"]


async def test_a_node_stops_if_the_stream_loses_records(server, join):
    node = await join(server.url)
    await node.store(*[b"gone"] * 5)
    server.kill()
    shutil.rmtree(server.store)
    server.start()
    await join(server.url)
    await eventually(lambda: node.log.failure)
    assert "has lost records" in str(node.log.failure)
    with pytest.raises(LogError, match="comes from another stream"):
        await join(server.url, node.log.roster)


async def test_a_gap_is_never_passed_over(server, client, join):
    node = await join(server.url)
    await node.store(b"a", b"b")
    await client.jetstream().purge_stream("wsx", seq=3)
    with pytest.raises(LogError, match="no longer holds records 1 to 2"):
        await join(server.url)


async def test_settings_that_cannot_work_are_named(server, client, join):
    await client.jetstream().add_stream(name="theirs", subjects=["theirs"])
    with pytest.raises(LogError, match="was not made by wsx"):
        await join(server.url, stream="theirs")
    with pytest.raises(LogError, match="replicas"):
        await join(server.url, replicas=3, connect_seconds=600)
    with pytest.raises(LogError, match="expected a log such as"):
        await join("http://127.0.0.1:1")
    with pytest.raises(LogError, match=r"cannot use the stream wsx at nats://127\.0\.0\.1:\d+: ") as refusal:
        await join(f"nats://me:hunter2@127.0.0.1:{free_ports(1)[0]}", connect_seconds=0.1)
    assert "hunter2" not in str(refusal.value)


async def test_credentials_and_mutual_tls(tmp_path, join):
    authority, ca, pem = trustme.CA(), str(tmp_path / "ca.pem"), str(tmp_path / "both.pem")
    authority.cert_pem.write_to_path(ca)
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(pem)
    settings = f"""
        authorization {{ user: wsx, password: "p@ss/word" }}
        tls {{ cert_file: "{pem}", key_file: "{pem}", ca_file: "{ca}", verify: true }}
    """
    with nats_servers(tmp_path, settings=settings) as (server,):
        tls = {"tls_ca": ca, "tls_cert": pem, "connect_seconds": 600}
        with pytest.raises(LogError, match="Authorization Violation"):
            await join(server.url, user="wsx", password="wrong", **tls)
        with pytest.raises(LogError, match="certificate verify failed"):
            await join(server.url, connect_seconds=600)
        node = await join(server.url, user="wsx", password="p@ss/word", **tls)
        await node.store(b"private")
        await node.log.close()
    assert node.payloads == [b"private"]


def nats_jwt(issuer, subject, **claims):
    def part(data):
        return base64.urlsafe_b64encode(data).rstrip(b"=")

    body = {"iss": issuer.public_key.decode(), "sub": subject.public_key.decode(), "nats": claims | {"version": 2}}
    signed = b".".join(part(json.dumps(each).encode()) for each in ({"typ": "JWT", "alg": "ed25519-nkey"}, body))
    return (signed + b"." + part(issuer.sign(signed))).decode()


async def test_a_credentials_file_as_windows_saves_it(tmp_path, join):
    kinds = (nkeys.PREFIX_BYTE_OPERATOR, nkeys.PREFIX_BYTE_ACCOUNT, nkeys.PREFIX_BYTE_ACCOUNT, nkeys.PREFIX_BYTE_USER)
    operator, system, account, user = (nkeys.from_seed(nkeys.encode_seed(os.urandom(32), kind)) for kind in kinds)
    unlimited = dict.fromkeys(["subs", "data", "payload"], -1)
    limits = unlimited | {"conn": -1, "disk_storage": -1, "mem_storage": -1}
    settings = f"""
        operator: {nats_jwt(operator, operator, type="operator")}
        system_account: {system.public_key.decode()}
        resolver: MEMORY
        resolver_preload {{
            {system.public_key.decode()}: {nats_jwt(operator, system, type="account")}
            {account.public_key.decode()}: {nats_jwt(operator, account, type="account", limits=limits)}
        }}
    """
    file = tmp_path / "user.creds"
    with nats_servers(tmp_path, settings=settings) as (server,):
        file.write_text("not credentials")
        with pytest.raises(LogError, match="expected a NATS user's JWT and seed"):
            await join(server.url, credentials_file=str(file))
        jwt = f"-----BEGIN NATS USER JWT-----\n{nats_jwt(account, user, type='user', **unlimited)}\n"
        file.write_text(f"{jwt}\n-----BEGIN USER NKEY SEED-----\n{user.seed.decode()}\n", "utf-8-sig", newline="\r\n")
        node = await join(server.url, credentials_file=str(file))
        await node.store(b"signed")
        await node.log.close()
    assert node.payloads == [b"signed"]
