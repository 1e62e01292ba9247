// Who the dashboard turns away.

import assert from "node:assert/strict";
import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { request } from "node:http";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { test } from "node:test";
import { URL } from "node:url";

import { devnet } from "./rig.js";

const limit = { timeout: 300_000 };

/** A GET, or with a body a form's POST. Whatever the headers say, it goes to `url`. */
async function send(url, headers = {}, body = undefined) {
  const method = body === undefined ? "GET" : "POST";
  const options = { method, agent: false, headers: { "content-type": "application/x-www-form-urlencoded", ...headers } };
  const [response] = await once(request(url, options).end(body), "response");
  return { status: response.statusCode, headers: response.headers, body: await text(response) };
}

test("nothing is shown or signed without the token, the host and the origin", limit, async (t) => {
  const { consent, dashboard } = await devnet(t);
  await consent("enroll --from alice --consent-basic --consent-purpose KYC");
  const [url, other] = [await dashboard("alice"), await dashboard("alice")];
  const { origin, port, pathname } = new URL(url);
  const status = async () => (await consent("show --user alice")).consents[0].status;

  const refused = {
    "no token": [`${origin}/`, { origin }, /token/],
    "part of the token": [`${url.slice(0, -2)}/`, { origin }, /token/],
    "another start's token": [origin + new URL(other).pathname, { origin }, /token/],
    "a wrong host": [url, { host: `wrong.invalid:${port}`, origin: `http://wrong.invalid:${port}` }, /host/],
    "a foreign origin": [url, { origin: "http://foreign.invalid" }, /origin/],
    "another port's origin": [url, { origin: new URL(other).origin }, /origin/],
    "an opaque origin": [url, { origin: "null" }, /origin/],
  };
  for (const [name, [base, headers, why]] of Object.entries(refused)) {
    const answers = [send(base, headers), send(`${base}history.json`, headers), send(`${base}revoke`, headers, "scope=veid.basic")];
    for (const answer of await Promise.all(answers)) {
      assert.equal(answer.status, 403, name);
      assert.match(answer.body, why, name);
    }
  }
  assert.equal((await send(`${url}revoke`, {}, "scope=veid.basic")).status, 403, "a POST with no origin");
  assert.equal((await send(`${url}revoke?scope=veid.basic`)).status, 405, "a GET signs nothing");
  assert.equal((await send(`${url}erase`, { origin }, "scope=veid.basic")).status, 400, "an erasure with no confirmation");
  assert.equal((await send(`${url}terms`, { origin }, "scope=veid.document&purpose=x")).status, 400, "a grant with no notice");
  assert.equal((await send(`${url}revoke`, { origin }, `scope=veid.basic&x=${"x".repeat(33_000)}`)).status, 413);
  assert.equal(await status(), "active");

  const page = await send(url, { host: `localhost:${port}` });
  assert.equal(page.status, 200);
  assert.match(page.headers["content-security-policy"], /^default-src 'none'; style-src 'self';.*frame-ancestors 'none'/);
  assert.equal(page.headers["referrer-policy"], "same-origin");
  assert.ok(!page.body.includes(pathname), "a saved page holds no token");
  assert.equal((await send(`${url}revoke`, { origin }, "scope=veid.basic")).status, 303);
  assert.equal(await status(), "revoked");
});

test("it does not start beyond loopback, for a delegate or in a scenario", limit, async (t) => {
  const { attempt, home } = await devnet(t);
  const refused = { "--listen 0.0.0.0:0": /beyond loopback/, "--listen [::]:0": /beyond loopback/, "--on-behalf-of bob": /delegate/ };
  for (const [flags, why] of Object.entries(refused)) {
    const { code, message } = await attempt(`dashboard --from alice ${flags}`);
    assert.equal(code, 2, flags);
    assert.match(message, why);
  }
  writeFileSync(join(home, "scenario.txt"), "dashboard --from alice => usage\n");
  assert.equal((await attempt("sim", join(home, "scenario.txt"))).code, 0);
});

test("a node that has gone is reported on the page", limit, async (t) => {
  const { dashboard, stop } = await devnet(t);
  const url = await dashboard("alice");
  await stop();
  const { status, body } = await send(url);
  assert.equal(status, 502);
  assert.match(body, /The node is not answering/);
});
