// Each format in both directions, against libraries that share no code with ours.
import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { createHash, generateKeyPairSync, randomBytes, randomUUID } from "node:crypto";
import { test } from "node:test";

import { ed25519 } from "@noble/curves/ed25519.js";
import { p256 } from "@noble/curves/nist.js";
import { secp256k1 } from "@noble/curves/secp256k1.js";
import { keccak_256 } from "@noble/hashes/sha3.js";
import { base58 } from "@scure/base";
import canonicalize from "canonicalize";
import * as jose from "jose";

import { consent, now, ours } from "./driver.js";

const sha256 = (data) => createHash("sha256").update(data).digest();
const hex = (bytes) => Buffer.from(bytes).toString("hex");
const jcs = (value) => Buffer.from(canonicalize(value));
const iso = (seconds) => new Date(seconds * 1000).toISOString();
// Numbers and keys on which canonicalisers tend to differ.
const awkward = { "\u{1f600}": 1e-7, "\ufb33": 0.1 + 0.2, "": [-0, 1e15, "\u0007\u2028/"] };

function keys(type, options) {
  const { privateKey, publicKey } = generateKeyPairSync(type, options);
  const pem = publicKey.export({ type: "spki", format: "pem" });
  return {
    privateKey,
    pem,
    key: privateKey.export({ type: "pkcs8", format: "pem" }),
    secret: Buffer.from(privateKey.export({ format: "jwk" }).d, "base64url"),
    bundle: `# kid=theirs iat=0\n${pem}`,
  };
}

async function verifyJwt(issued, alg) {
  const [signed] = issued.text.match(/^.*(?=\.)/);
  const options = { algorithms: [alg], subject: consent.subject, currentDate: new Date(iso(now)) };
  const key = await jose.importSPKI(issued.pem, alg);
  const { payload } = await jose.jwtVerify(issued.text.trim(), key, options);
  assert.equal(payload.consentReceiptID, issued.id);
  assert.equal(issued.digest, hex(sha256(signed)));
}

test("jose verifies a Kantara receipt under the devnet's RSA key", async () => {
  await verifyJwt(ours("issue", { format: "kantara", consent }), "RS256");
});

for (const [alg, { key, pem, privateKey, bundle }] of [
  ["RS256", keys("rsa", { modulusLength: 2048 })],
  ["ES256", keys("ec", { namedCurve: "P-256" })],
]) {
  test(`jose verifies our Kantara ${alg}`, async () => {
    const issued = ours("issue", { format: "kantara", consent, key });
    assert.equal(issued.pem, pem);
    await verifyJwt(issued, alg);
  });

  test(`we verify jose's Kantara ${alg}`, async () => {
    const purpose = {
      purposeCategory: ["marketing"],
      consentType: "explicit",
      piiCategory: ["email"],
      termination: "Write to us",
      thirdPartyDisclosure: false,
    };
    const receipt = {
      version: "KI-CR-v1.1.0",
      jurisdiction: "EU",
      consentTimestamp: iso(now),
      collectionMethod: "form",
      consentReceiptID: "r-1",
      piiPrincipalId: "zoë",
      piiControllers: [{ piiController: "Shop", contact: "Zed", address: {}, email: "z@shop.example" }],
      policyURL: "https://shop.example/privacy",
      services: [{ service: "News", purposes: [purpose] }],
      sensitive: false,
    };
    const jwt = new jose.SignJWT(receipt).setProtectedHeader({ alg, kid: "theirs" });
    const text = await jwt.setIssuer("Shop Ltd").setIssuedAt(now).sign(privateKey);
    assert.deepEqual(ours("verify", { text, bundle }), { format: "kantara", id: "r-1" });
    const unsecured = new jose.UnsecuredJWT(receipt).encode();
    assert.match(ours("verify", { text: unsecured, bundle }).error, /alg: none/);
  });
}

test("noble makes the same SignedReceipt signatures and links as we do", () => {
  const { key, secret } = keys("ec", { namedCurve: "P-256" });
  const signed = [0, 1, 2, 3, 4, 5].map((n) => ({ at: now - 9 + n, claims: { n, awkward } }));
  const lines = ours("issue", { format: { signed }, consent, key }).text.trim().split("\n");
  assert.equal(lines.length, signed.length);
  lines.forEach((line, seq) => {
    assert.equal(line, canonicalize(JSON.parse(line)));
    const { sig, ...rest } = JSON.parse(line);
    const signature = Buffer.from(sig, "base64url");
    assert.ok(p256.verify(signature, jcs(rest), p256.getPublicKey(secret), { lowS: false }));
    assert.equal(hex(signature), hex(p256.sign(jcs(rest), secret, { lowS: false })));
    assert.equal(rest.chain.seq, seq);
    assert.equal(rest.chain.prev_hash, seq ? hex(sha256(lines[seq - 1])) : null);
  });
});

test("we verify noble's SignedReceipt chain, and refuse its DER", () => {
  const { secret, bundle } = keys("ec", { namedCurve: "P-256" });
  const chain = (format) => {
    const receipts = [];
    for (const seq of [0, 1, 2]) {
      const prev_hash = seq ? hex(sha256(jcs(receipts.at(-1)))) : null;
      const receipt = {
        v: "v1",
        alg: "ecdsa-p256-sha256",
        kid: "theirs",
        iss: "https://issuer.example/keys/desktop/",
        sub: "zoë",
        iat: now,
        jti: String(seq).repeat(26),
        chain: { prev_hash, chain_id: "7".repeat(26), seq },
        claims: awkward,
      };
      const signature = p256.sign(jcs(receipt), secret, { format });
      receipts.push({ ...receipt, sig: Buffer.from(signature).toString("base64url") });
    }
    return receipts.map((receipt) => JSON.stringify(receipt, null, 2)).join("\n");
  };
  const expected = { format: "signedreceipt", id: "2".repeat(26) };
  assert.deepEqual(ours("verify", { text: chain("compact"), bundle }), expected);
  assert.match(ours("verify", { text: chain("der"), bundle }).error, /DER/);
});

const didAoc = (secret) => `did:aoc:${base58.encode(sha256(secp256k1.getPublicKey(secret)).subarray(0, 20))}`;
const didKey = (secret) => `did:key:z${base58.encode(Uint8Array.of(0xe7, 1, ...secp256k1.getPublicKey(secret)))}`;

function signAoc(message, secret) {
  const [v, ...rs] = secp256k1.sign(keccak_256(message), secret, { prehash: false, format: "recovered" });
  return `0x${hex([...rs, 27 + v])}`;
}

test("noble makes the same AOC signature and DID as we do", () => {
  const { key, secret } = keys("ec", { namedCurve: "secp256k1" });
  const issued = ours("issue", { format: { aoc: "did:web:bank.example" }, consent, key });
  const { signature, ...payload } = JSON.parse(issued.text);
  const rs = Buffer.from(signature.slice(2, -2), "hex");
  assert.ok(secp256k1.verify(rs, keccak_256(jcs(payload)), secp256k1.getPublicKey(secret), { prehash: false }));
  assert.equal(signature, signAoc(jcs(payload), secret));
  assert.equal(payload.subject, didAoc(secret));
  assert.equal(issued.digest, hex(sha256(jcs(payload))));
});

for (const did of [didAoc, didKey]) {
  test(`we verify noble's AOC token and presentation (${did.name})`, () => {
    const [subject, grantee] = [secp256k1.keygen().secretKey, secp256k1.keygen().secretKey];
    const payload = {
      version: 1,
      token_id: randomUUID(),
      subject: did(subject),
      grantee: did(grantee),
      purpose: "age_check",
      scope: ["person.name.legal.full", "person.age.over.21"],
      issued_at: now,
      expires_at: now + 60,
      nonce: randomBytes(16).toString("base64url"),
    };
    const text = JSON.stringify({ ...payload, signature: signAoc(jcs(payload), subject) });
    assert.deepEqual(ours("verify", { text }), { format: "aoc", id: payload.token_id });

    const challenge = { audience: "shop", nonce: randomUUID(), expires_at: now + 5 };
    const body = canonicalize({ challenge, token: hex(sha256(jcs(payload))) });
    const message = Buffer.from(`x-consent/aoc-presentation/v1\n${body}`);
    const present = (secret) => ours("present", { text, challenge, proof: signAoc(message, secret) });
    assert.deepEqual(present(grantee), { grantee: payload.grantee });
    assert.match(present(subject).error, /does not match/);
  });
}

test("noble verifies our agent receipt", () => {
  const { key, secret } = keys("ed25519");
  const issued = ours("issue", { format: { agent: "agent-1" }, consent, key });
  const { signature, ...rest } = JSON.parse(issued.text);
  const bytes = Buffer.from(signature.sig.replace(/^base64:/, ""), "base64");
  assert.ok(ed25519.verify(bytes, jcs(rest), ed25519.getPublicKey(secret), { zip215: false }));
  assert.equal(issued.digest, hex(sha256(jcs(rest))));
});

test("we decide on noble's agent receipt, with a proof that canonicalize reproduces", () => {
  const { secret, bundle } = keys("ed25519");
  const receipt = {
    receipt_id: "r-2",
    issuer: "shop",
    delegator: "zoë",
    agent_id: "agent-1",
    scope: ["pay"],
    constraints: { max_amount: 700, currency: "EUR" },
    exp: iso(now + 60),
    nonce: "n",
    revocation: { type: "list", ref: "list-1" },
    awkward,
  };
  const sig = `base64:${Buffer.from(ed25519.sign(jcs(receipt), secret)).toString("base64")}`;
  const text = JSON.stringify({ ...receipt, signature: { alg: "Ed25519", kid: "theirs", sig } });
  for (const [amount, reason] of [
    [700, "in_scope"],
    [701, "amount_exceeded"],
  ]) {
    const context = { agent_id: "agent-1", action: "pay", amount, currency: "EUR" };
    const { proof, ...record } = ours("decide", { text, bundle, context });
    assert.equal(record.reason, reason);
    assert.equal(proof, `sha256:${hex(sha256(jcs(record)))}`);
  }
});
