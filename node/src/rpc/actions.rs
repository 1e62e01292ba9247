//! The methods that make blocks.

use std::{sync::Arc, time::Duration};

use bytes::Bytes;
use serde_json::{Value, json};

use super::{Rpc, RpcError, call::Wait, render};
use crate::{
    chain::tx_hash,
    devnet::{Admission, Fate, MempoolError, Warp},
};

const COMMIT_WAIT: Duration = Duration::from_secs(10);

impl Rpc {
    pub(super) async fn broadcast(
        self: &Arc<Self>,
        wait: Wait,
        tx: Bytes,
    ) -> Result<Value, RpcError> {
        let hash = hex::encode_upper(tx_hash(&tx));
        let Admission { check, fate } = self.blocking(|rpc| Ok(rpc.devnet.submit(tx)?)).await?;
        let receipt = |code: u32, codespace: &str, log: &str| json!({ "code": code, "data": "", "log": log, "codespace": codespace, "hash": hash });
        match wait {
            Wait::Nothing => return Ok(receipt(0, "", "")),
            Wait::Check => return Ok(receipt(check.code.value(), &check.codespace, &check.log)),
            Wait::Commit => {}
        }
        let timed_out =
            |_| RpcError::Internal("timed out waiting for tx to be included in a block".into());
        let fate = tokio::time::timeout(COMMIT_WAIT, fate).await.map_err(timed_out)?;
        let (check, tx) = match fate.map_err(|_| MempoolError::Closed)? {
            Fate::Committed(tx) => (check, tx),
            Fate::Refused(check) => (check, Default::default()),
        };
        Ok(json!({
            "check_tx": render::check_tx(check),
            "tx_result": render::tx_outcome(&tx),
            "hash": hash,
            "height": tx.height.to_string(),
        }))
    }

    pub(super) async fn warp(&self, warp: Warp) -> Result<Value, RpcError> {
        Ok(made(1, self.devnet.warp(warp).await?))
    }

    pub(super) async fn mine(&self, blocks: u64) -> Result<Value, RpcError> {
        Ok(made(blocks, self.devnet.mine(blocks).await?))
    }
}

fn made(blocks: u64, last: u64) -> Value {
    json!({ "first_height": (last + 1 - blocks).to_string(), "height": last.to_string() })
}
