"""Unmodified cosmpy against the node at CONSENT_GRPC. Every key is new, so any chain will do."""

import os
import unittest

import grpc
from cosmpy.aerial.client import LedgerClient, NetworkConfig
from cosmpy.aerial.client.utils import prepare_basic_transaction
from cosmpy.aerial.exceptions import BroadcastError, NotFoundError, OutOfGasError
from cosmpy.aerial.tx import Transaction, TxFee
from cosmpy.aerial.wallet import LocalWallet
from cosmpy.protos.cosmos.base.tendermint.v1beta1.query_pb2 import GetSyncingRequest
from cosmpy.protos.cosmos.tx.v1beta1 import service_pb2

from consent.v1 import query_pb2, query_pb2_grpc, tx_pb2

URL = os.environ["CONSENT_GRPC"]
HEIGHT = "x-cosmos-block-height"


class Cosmpy(unittest.TestCase):
    def setUp(self):
        self.client = LedgerClient(NetworkConfig("unknown", 0, "token", "token", f"grpc+{URL}"))
        self.client.network_config.chain_id = self.client.query_chain_id()
        channel = grpc.insecure_channel(URL.removeprefix("http://"))
        self.addCleanup(channel.close)
        self.query = query_pb2_grpc.QueryStub(channel)
        self.wallet = LocalWallet.generate(prefix="consent")
        self.address = str(self.wallet.address())
        self.enroll = tx_pb2.MsgEnroll(user_address=self.address)
        self.grant = tx_pb2.MsgGrantConsent(
            user_address=self.address, scope_id="veid.basic", purpose="KYC"
        )

    def sign(self, message, **options):
        tx = Transaction().add_message(message)
        return prepare_basic_transaction(self.client, tx, self.wallet, **options)

    def commit(self, tx):
        sent = self.client.broadcast_tx(tx)
        return sent.wait_to_complete(timeout=120, poll_period=0.05).response

    def assert_status(self, code, words, call, *args):
        with self.assertRaises(grpc.RpcError) as raised:
            call(*args)
        self.assertEqual(raised.exception.code(), code)
        self.assertIn(words, raised.exception.details())

    def test_a_new_key_simulates_signs_and_finds_its_transactions(self):
        account = self.client.query_account(self.wallet.address())
        self.assertEqual((account.number, account.sequence), (0, 0))
        self.commit(self.sign(self.enroll))
        granted = self.commit(self.sign(self.grant, memo="hello"))
        self.assertEqual(granted.events["ConsentGranted"]["purpose"], "KYC")
        self.assertTrue(0 < granted.gas_used < granted.gas_wanted)
        self.assertEqual(self.client.query_account(self.wallet.address()).sequence, 2)

        block = self.client.query_block(granted.height)
        self.assertIn(granted.hash, block.tx_hashes)
        self.assertEqual(
            block.time.replace(microsecond=0), granted.timestamp.replace(microsecond=0)
        )
        search = f"ConsentGranted.user_address='{self.address}'"
        found = self.client.txs.GetTxsEvent(service_pb2.GetTxsEventRequest(query=search))
        self.assertEqual([tx.body.memo for tx in found.txs], ["hello"])

    def test_a_query_is_answered_at_the_height_asked(self):
        enrolled = self.commit(self.sign(self.enroll))
        granted = self.commit(self.sign(self.grant))
        request = query_pb2.QueryConsentRequest(user_address=self.address, scope_id="veid.basic")

        def consent_at(height):
            return self.query.Consent.with_call(request, metadata=[(HEIGHT, str(height))])

        answer, call = consent_at(granted.height)
        self.assertEqual(answer.consent.purpose, "KYC")
        self.assertEqual(dict(call.initial_metadata())[HEIGHT], str(granted.height))
        code = grpc.StatusCode
        self.assert_status(
            code.FAILED_PRECONDITION, "consent_not_granted", consent_at, enrolled.height
        )
        self.assert_status(code.INVALID_ARGUMENT, "invalid_height", consent_at, 2**40)

    def test_the_module_refuses_in_simulation_and_in_a_block(self):
        self.assert_status(grpc.StatusCode.NOT_FOUND, "wallet_not_found", self.sign, self.grant)
        with self.assertRaisesRegex(BroadcastError, "wallet_not_found") as raised:
            self.commit(self.sign(self.grant, fee=TxFee(gas_limit=200_000)))
        failed = self.client.query_tx(raised.exception.tx_hash)
        self.assertEqual(failed.code, 2)
        self.assertGreater(failed.height, 0)

    def test_too_little_gas_is_recognised(self):
        with self.assertRaises(OutOfGasError) as raised:
            self.commit(self.sign(self.enroll, fee=TxFee(gas_limit=100)))
        self.assertEqual(raised.exception.gas_wanted, 100)

    def test_a_fee_and_a_wrong_sequence_are_refused(self):
        with self.assertRaisesRegex(BroadcastError, "invalid coins"):
            self.commit(self.sign(self.enroll, fee=TxFee("1token", 200_000)))
        account = self.client.query_account(self.wallet.address())
        account.sequence = 5
        with self.assertRaisesRegex(BroadcastError, "sequence mismatch, expected 0, got 5"):
            self.commit(self.sign(self.enroll, account=account, fee=TxFee(gas_limit=200_000)))

    def test_a_transaction_sent_twice_has_code_19(self):
        tx = self.sign(self.enroll)
        first = self.commit(tx)
        request = service_pb2.BroadcastTxRequest(
            tx_bytes=tx.tx.SerializeToString(), mode=service_pb2.BROADCAST_MODE_SYNC
        )
        again = self.client.txs.BroadcastTx(request).tx_response
        self.assertEqual((again.codespace, again.code, again.txhash), ("sdk", 19, first.hash))

    def test_what_does_not_exist_is_reported(self):
        self.assertRaises(NotFoundError, self.client.query_tx, "AB" * 32)
        self.assert_status(
            grpc.StatusCode.INVALID_ARGUMENT, "height", self.client.query_block, 2**40
        )

    def test_balances_are_empty(self):
        self.assertEqual(self.client.query_bank_balance(self.wallet.address()), 0)
        self.assertEqual(self.client.query_bank_all_balances(self.wallet.address()), [])

    def test_the_node_describes_itself(self):
        self.assertEqual(self.client.query_node_info().app_name, "x-consent")
        self.assertGreater(self.client.query_consensus_params().params.block.max_bytes, 0)
        self.assertGreaterEqual(self.client.query_height(), 1)
        self.assertFalse(self.client.tendermint.GetSyncing(GetSyncingRequest()).syncing)
