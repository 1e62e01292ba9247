// One consent's story, with CosmJS. The argument is the node's RPC URL.

import assert from "node:assert/strict";

import { DirectSecp256k1HdWallet, Registry, makeCosmoshubPath } from "@cosmjs/proto-signing";
import {
  GasPrice,
  QueryClient,
  SigningStargateClient,
  assertIsDeliverTxSuccess,
  createProtobufRpcClient,
} from "@cosmjs/stargate";
import { connectComet } from "@cosmjs/tendermint-rpc";

import { QueryClientImpl } from "./generated/consent/v1/query.js";
import * as tx from "./generated/consent/v1/tx.js";

// There is no token, so new keys can sign at once.
const keys = { prefix: "consent", hdPaths: [makeCosmoshubPath(0), makeCosmoshubPath(1)] };
const wallet = process.env.CONSENT_MNEMONIC
  ? await DirectSecp256k1HdWallet.fromMnemonic(process.env.CONSENT_MNEMONIC, keys)
  : await DirectSecp256k1HdWallet.generate(24, keys);
const [userAddress, providerAddress] = (await wallet.getAccounts()).map((account) => account.address);
const scopeId = "veid.basic";

const comet = await connectComet(process.argv[2] ?? "http://127.0.0.1:26657");
const query = new QueryClientImpl(createProtobufRpcClient(new QueryClient(comet)));
const registry = new Registry();
const options = { registry, gasPrice: GasPrice.fromString("0token"), broadcastPollIntervalMs: 100 };
const client = SigningStargateClient.createWithSigner(comet, wallet, options);

type Name = Exclude<Extract<keyof typeof tx, `Msg${string}`>, "MsgClientImpl" | "MsgServiceName">;
type Fields<N extends Name> = tx.DeepPartial<ReturnType<(typeof tx)[N]["decode"]>>;

/** Simulates, signs, waits for the block, and prints the module's events. */
async function send<N extends Name>(signer: string, name: N, value: Fields<N>) {
  const typeUrl = `/consent.v1.${name}`;
  registry.register(typeUrl, tx[name]);
  const result = await client.signAndBroadcast(signer, [{ typeUrl, value }], "auto");
  assertIsDeliverTxSuccess(result);
  for (const { type } of result.events) if (type !== "tx" && type !== "message") console.log(type);
}

const agreementHash = (await query.Params({})).params?.agreementHash;
await send(providerAddress, "MsgRegisterProvider", { providerAddress, name: "Example Bank", agreementHash });

await send(userAddress, "MsgEnroll", { userAddress, settings: { shareWithProviders: true } });
await send(userAddress, "MsgGrantConsent", { userAddress, scopeId, purpose: "KYC" });
await send(userAddress, "MsgGrantProvider", { userAddress, scopeId, providerAddress });

const share = () => send(providerAddress, "MsgShareIdentityWithProvider", { providerAddress, userAddress, scopeId });
await share();
await send(userAddress, "MsgRevokeConsent", { userAddress, scopeId });

// The simulation refuses it, so nothing is broadcast.
await assert.rejects(share, (error: Error) => {
  assert.match(error.message, /consent_not_granted/);
  console.log(`refused: ${error.message}`);
  return true;
});
