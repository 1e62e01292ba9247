"""One consent's story, with cosmpy. The argument is the node's gRPC URL."""

import os
import sys

import grpc
from cosmpy.aerial.client import LedgerClient, NetworkConfig
from cosmpy.aerial.client.utils import prepare_and_broadcast_basic_transaction
from cosmpy.aerial.tx import Transaction
from cosmpy.aerial.wallet import LocalWallet
from cosmpy.crypto.keypairs import PrivateKey
from cosmpy.mnemonic import derive_child_key_from_mnemonic, generate_mnemonic
from google.protobuf.message import Message

from consent.v1 import query_pb2, query_pb2_grpc, tx_pb2, types_pb2

url = sys.argv[1] if len(sys.argv) > 1 else "http://127.0.0.1:9090"
# There is no token, so the gas price is 0, any denomination does, and new keys can sign at once.
client = LedgerClient(NetworkConfig("unknown", 0, "token", "token", f"grpc+{url}"))
client.network_config.chain_id = client.query_chain_id()
query = query_pb2_grpc.QueryStub(grpc.insecure_channel(url.removeprefix("http://")))
mnemonic = os.environ.get("CONSENT_MNEMONIC") or generate_mnemonic()


def wallet(index: int) -> LocalWallet:
    secret = derive_child_key_from_mnemonic(mnemonic, path=f"m/44'/118'/0'/0/{index}")
    return LocalWallet(PrivateKey(secret), prefix="consent")


def send(signer: LocalWallet, message: Message) -> None:
    """Simulates, signs, waits for the block, and prints the module's events."""
    sent = prepare_and_broadcast_basic_transaction(
        client, Transaction().add_message(message), signer
    )
    for kind in sent.wait_to_complete(timeout=60, poll_period=0.1).response.events:
        if kind not in ("tx", "message"):
            print(kind)


user, provider = wallet(0), wallet(1)
alice, bank, scope = str(user.address()), str(provider.address()), "veid.basic"

agreement = query.Params(query_pb2.QueryParamsRequest()).params.agreement_hash
send(
    provider,
    tx_pb2.MsgRegisterProvider(
        provider_address=bank, name="Example Bank", agreement_hash=agreement
    ),
)

settings = types_pb2.SettingsUpdate(share_with_providers=True)
send(user, tx_pb2.MsgEnroll(user_address=alice, settings=settings))
send(user, tx_pb2.MsgGrantConsent(user_address=alice, scope_id=scope, purpose="KYC"))
send(user, tx_pb2.MsgGrantProvider(user_address=alice, scope_id=scope, provider_address=bank))

share = tx_pb2.MsgShareIdentityWithProvider(
    provider_address=bank, user_address=alice, scope_id=scope
)
send(provider, share)
send(user, tx_pb2.MsgRevokeConsent(user_address=alice, scope_id=scope))

try:
    send(provider, share)
except grpc.RpcError as error:
    # The simulation refuses it, so nothing is broadcast.
    if "consent_not_granted" not in str(error.details()):
        raise
    print(f"refused: {error.details()}")
else:
    sys.exit("the share was not refused")
