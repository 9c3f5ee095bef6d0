// Drives alphapoint-apex-api against a venue on loopback: node apex_client.js URL SCENARIO
const assert = require("node:assert/strict");
const { createHmac } = require("node:crypto");
const { APEX } = require("alphapoint-apex-api");

const [url, scenario] = process.argv.slice(2);
assert.match(url, /^ws:\/\/127\.0\.0\.1:\d+\//); // Given no URL, the client would connect to its vendor.

const limit = (Side, Quantity, LimitPrice, more) => ({
  OMSId: 1, InstrumentId: 2, TimeInForce: 1, OrderType: 2, Side, Quantity, LimitPrice, ...more,
});
const pick = (rows, ...names) => rows.map((row) => names.map((name) => row[name]));
const next = (stream, wanted = () => true) => new Promise((done) => stream.subscribe((item) => wanted(item) && done(item)));
const call = async (apex, name, payload) => JSON.parse((await apex.RPCPromise(name, payload)).o);

async function signIn(name, UserId) {
  const apex = new APEX(url);
  const APIKey = `${name}-key`;
  const Nonce = String(Date.now());
  const Signature = createHmac("sha256", `${name}-secret`).update(Nonce + UserId + APIKey).digest("hex");
  assert.equal((await apex.AuthenticateUser({ APIKey, Signature, UserId, Nonce })).Authenticated, true);
  return apex;
}

const scenarios = {
  async list() {
    const alice = await signIn("alice", "1");
    const item = limit(0, 0.02, 23436, {
      AccountId: 185, ClientOrderId: 0, OrderIdOCO: 0, UseDisplayQuantity: false, PegPriceType: "3",
    });
    assert.deepEqual(await call(alice, "SendOrderList", [item, item]), {
      result: false, errormsg: "Operation In Process", errorcode: 107, detail: null,
    });
    const open = await alice.GetOpenOrders({ OMSId: 1, AccountId: 185 });
    assert.deepEqual(pick(open, "Quantity", "Price"), [[0.02, 23436], [0.02, 23436]]);

    await call(alice, "SendCancelList", open.map(({ OrderId }) => ({ OMSId: 1, AccountId: 185, OrderId })));
    assert.deepEqual(await alice.GetOpenOrders({ OMSId: 1, AccountId: 185 }), []);
  },

  async trading() {
    const alice = await signIn("alice", "1");
    const bob = new APEX(url);
    await new Promise((done) => bob.authenticateUser("bob-key", "bob-secret", done));
    assert.equal(bob.accountId, 2);
    await alice.SubscribeAccountEvents({ OMSId: 1, AccountId: 1 });
    const traded = next(alice.orderEvents, (order) => order.ChangeReason === "Trade");

    const { OrderId } = await alice.SendOrder(limit(1, 3, 101, { AccountId: 1 }));
    assert.equal((await alice.ModifyOrder({ OMSId: 1, InstrumentId: 2, OrderId, Quantity: 2 })).result, true);
    const replaced = await alice.CancelReplaceOrder(limit(1, 2, 100, { AccountId: 1, OrderIdToReplace: OrderId }));
    await bob.SendOrder(limit(0, 0.5, 100, { AccountId: 2 }));
    assert.deepEqual(pick([await traded], "OrderId", "Quantity"), [[replaced.ReplacementOrderId, 1.5]]);

    const [btc] = await alice.GetAccountPositions({ OMSId: 1, AccountId: 1 });
    assert.deepEqual(pick([btc], "ProductSymbol", "Amount", "Hold"), [["BTC", 9.5, 1.5]]);
    await alice.CancelOrder({ OMSId: 1, AccountId: 1, OrderId: replaced.ReplacementOrderId });
    const orders = await alice.GetOrdersHistory({ OMSId: 1, AccountId: 1 });
    assert.deepEqual(pick(orders, "OrderState", "OrigQuantity", "QuantityExecuted"), [["Canceled", 2, 0.5], ["Canceled", 2, 0]]);
    const fills = await bob.GetAccountTrades({ OMSId: 1, AccountId: 2, Count: 10 });
    assert.deepEqual(pick(fills, "Side", "Value", "Fee"), [["Buy", 50, 0.05]]);
  },

  async streams() {
    const [alice, bob] = [await signIn("alice", "1"), await signIn("bob", "2")];
    const anyone = new APEX(url);
    await alice.SendOrder(limit(1, 2, 100));
    const snapshot = await new Promise((callback) => anyone.level2.next({ instrumentId: 2, depth: 10, callback }));
    assert.deepEqual(pick(snapshot, "Price", "Quantity", "Side"), [[100, 2, 1]]);
    await anyone.SubscribeTrades({ OMSId: 1, InstrumentId: 2, IncludeLastCount: 0 });
    await anyone.SubscribeLevel1({ OMSId: 1, InstrumentId: 2 });
    const pushes = Promise.all([next(anyone.level2), next(anyone.trades), next(anyone.level1)]);

    await bob.SendOrder(limit(0, 0.5, 100));

    const [changes, trade, level1] = await pushes;
    assert.deepEqual(pick(changes, "ActionType", "Quantity"), [[1, 1.5]]);
    assert.deepEqual(pick([trade], "Price", "Quantity", "TakerSide"), [[100, 0.5, 0]]);
    assert.equal(level1.LastTradedPx, 100);
  },

  async refusals() {
    const alice = await signIn("alice", "1");
    const replies = [
      await alice.SendOrder(limit(1, 11, 100)),
      await alice.SendOrder(limit(0, 0.1 + 0.2, 100)),
      await alice.CancelOrder({ OMSId: 1, OrderId: 99 }),
      await call(alice, "SendOrderList", [limit(0, 1, 100, { AccountId: 2 })]),
    ];
    assert.deepEqual(pick(replies, "errorcode", "errormsg"), [
      [101, "Not_Enough_Funds"], [100, "Invalid Request"], [104, "Resource Not Found"], [20, "Not Authorized"],
    ]);
  },
};

scenarios[scenario]().then(
  () => process.stdout.write("passed\n", () => process.exit(0)),
  (error) => process.stderr.write(`${error.stack}\n`, () => process.exit(1)),
);
