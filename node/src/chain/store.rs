//! Committed blocks and their results.

use prost::Message;
use tendermint_proto::v0_38::abci::TxResult;
use x_consent::StoreError;

use super::{BlockRecord, FullBlock, Position, index};
use crate::db::{Batch, Order, SharedDb, Table};

/// Reads blocks that are known to exist, so a missing one is damage.
#[derive(Clone)]
pub(crate) struct BlockStore {
    pub(super) db: SharedDb,
}

/// The transactions, their results and the index, none of which needs the app hash.
pub(super) fn write_contents(block: &FullBlock, batch: &mut Batch) {
    let height = block.record.height();
    for tx in &block.txs {
        batch.put_message(Table::Txs, &Position { height, index: tx.index }.to_bytes(), tx);
    }
    index::write(block, batch);
}

pub(super) fn write_record(record: &BlockRecord, batch: &mut Batch) {
    batch.put_message(Table::Blocks, &record.height().to_be_bytes(), record);
}

impl BlockStore {
    pub(crate) fn new(db: SharedDb) -> Self {
        Self { db }
    }

    pub(crate) fn last(&self) -> Result<BlockRecord, StoreError> {
        let (key, value) = self.db.edge(Table::Blocks, Order::Descending)?.unzip();
        decode(&key.unwrap_or_default(), value)
    }

    pub(crate) fn record(&self, height: u64) -> Result<BlockRecord, StoreError> {
        let key = height.to_be_bytes();
        decode(&key, self.db.get(Table::Blocks, &key)?)
    }

    pub(crate) fn tx(&self, position: Position) -> Result<TxResult, StoreError> {
        let key = position.to_bytes();
        decode(&key, self.db.get(Table::Txs, &key)?)
    }

    pub(crate) fn block(&self, height: u64) -> Result<FullBlock, StoreError> {
        let record = self.record(height)?;
        let txs = (0..record.tx_count).map(|index| self.tx(Position { height, index }));
        Ok(FullBlock { txs: txs.collect::<Result<_, _>>()?, record })
    }
}

fn decode<M: Message + Default>(key: &[u8], value: Option<Vec<u8>>) -> Result<M, StoreError> {
    let record = value.and_then(|value| M::decode(value.as_slice()).ok());
    record.ok_or_else(|| StoreError::Corrupt(key.to_vec()))
}
