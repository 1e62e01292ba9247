//! What only a devnet has: keys that everyone knows, and control of time.

use std::{ops::RangeInclusive, sync::OnceLock, time::Duration};

use serde::Deserialize;
use serde_json::{Value, json};
use sha2::{Digest, Sha256};
use x_consent::{Period, Timestamp};

use crate::{Client, Error, Key, Mnemonic};

/// The phrase behind every devnet key.
pub const MNEMONIC: &str = "test test test test test test test test test test test junk";
/// The ready accounts, in order of their index in the Cosmos path.
pub const ACCOUNTS: [&str; 7] =
    ["alice", "bob", "carol", "bank", "clinic", "authority", "custodian"];
/// The voting power of a devnet's one validator.
pub const VOTING_POWER: u32 = 10;

const MINING_TIMEOUT: Duration = Duration::from_secs(600);

/// The key of a ready account, or of one of a crowd: `subject-1`, `subject-2` and so on.
pub fn account(name: &str) -> Option<Key> {
    if name.strip_prefix("subject-").is_some_and(|number| number.parse::<u32>().is_ok()) {
        return Key::from_secret(&Sha256::digest(format!("{name}: {MNEMONIC}")));
    }
    static KEYS: [OnceLock<Option<Key>>; ACCOUNTS.len()] = [const { OnceLock::new() }; _];
    let index = ACCOUNTS.iter().position(|known| *known == name)?;
    KEYS[index].get_or_init(|| MNEMONIC.parse::<Mnemonic>().ok()?.key(index as u32).ok()).clone()
}

/// The key that signs every devnet's blocks.
pub fn validator_key() -> ed25519_consensus::SigningKey {
    <[u8; 32]>::from(Sha256::digest(format!("validator: {MNEMONIC}"))).into()
}

impl Client {
    /// Makes one block, `period` after the chain's present, and returns its height.
    pub async fn warp_by(&self, period: Period) -> Result<u64, Error> {
        Ok(*self.control("dev_warp", json!({ "by": period })).await?.end())
    }

    /// Makes one block at exactly `time`, and returns its height.
    pub async fn warp_to(&self, time: Timestamp) -> Result<u64, Error> {
        Ok(*self.control("dev_warp", json!({ "to": time })).await?.end())
    }

    /// Makes `blocks` blocks, and returns their heights.
    pub async fn mine(&self, blocks: u64) -> Result<RangeInclusive<u64>, Error> {
        self.control("dev_mine", json!({ "blocks": blocks.to_string() })).await
    }

    async fn control(&self, method: &str, params: Value) -> Result<RangeInclusive<u64>, Error> {
        #[derive(Deserialize)]
        #[serde(untagged)]
        enum Reply {
            Made { result: Made },
            Refused { error: Refused },
        }
        #[derive(Deserialize)]
        struct Made {
            first_height: tendermint::block::Height,
            height: tendermint::block::Height,
        }
        #[derive(Deserialize)]
        struct Refused {
            data: String,
        }

        if !self.is_devnet().await? {
            return Err(Error::NotADevnet);
        }
        let request = json!({ "jsonrpc": "2.0", "id": 1, "method": method, "params": params });
        let reply = self.rpc.call(request.to_string(), MINING_TIMEOUT).await;
        let reply = reply.map_err(|cause| self.unreachable(cause))?;
        match serde_json::from_slice(&reply).map_err(Error::bad_answer)? {
            Reply::Made { result } => Ok(result.first_height.value()..=result.height.value()),
            Reply::Refused { error } => Err(Error::Rpc(error.data)),
        }
    }
}
