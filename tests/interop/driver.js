// Calls the receipts crate through its `interop` example. RECEIPTS_DRIVER names one already built.
import { execFileSync } from "node:child_process";
import process from "node:process";

function build() {
  const command = ["test", "--package", "consent-receipts", "--no-run", "--message-format=json"];
  const options = { cwd: import.meta.dirname, encoding: "utf8", maxBuffer: 1 << 26 };
  const messages = execFileSync("cargo", command, options).trim().split("\n");
  return messages.map((line) => JSON.parse(line)).find((m) => m.target?.name === "interop").executable;
}

const driver = process.env.RECEIPTS_DRIVER ?? build();

export const now = 1_800_000_000;

export const consent = {
  chain_id: "devnet",
  subject: "cosmos1alice",
  scope: "veid.trust_score",
  purpose: "Fraud checks",
  special_category: "biometric",
  restrictions: ["no resale, même à l'étranger 😀"],
  granted_at: now - 60,
  deadline: now + 3600,
  recipients: ["cosmos1bank"],
  notice_version: 3,
};

export function ours(request, fields) {
  const input = JSON.stringify({ [request]: { now, ...fields } });
  return JSON.parse(execFileSync(driver, { input, encoding: "utf8", timeout: 30_000 }));
}
