use std::{
    fs::{self, File},
    path::Path,
};

use rocksdb::{
    BlockBasedOptions, Cache, ColumnFamily, ColumnFamilyDescriptor, DB, DBCompressionType,
    DBRecoveryMode, IteratorMode, Options, ReadOptions, WriteBatch, WriteOptions, properties,
};
use x_consent::{Entry, StoreError};

use super::{Batch, Db, Order, Table};

const CACHE_BYTES: usize = 128 << 20;
const MEMTABLE_BYTES: usize = 256 << 20;
/// Bounds the log that a restart has to read.
const LOG_BYTES: u64 = 128 << 20;
/// With the RPC's connections, this stays under the usual limit of 1,024 descriptors.
const OPEN_FILES: i32 = 256;

/// A database on disk.
pub struct RocksDb {
    db: DB,
    sync: bool,
}

impl RocksDb {
    /// Opens the database in `dir`, or creates one if there is nothing there.
    pub fn open(dir: &Path) -> Result<Self, StoreError> {
        // Made elsewhere and moved in whole, so that a damaged one is never taken for a new one.
        if !fs::read_dir(dir).is_ok_and(|mut entries| entries.next().is_some()) {
            let new = dir.with_extension("new");
            DB::destroy(&Options::default(), &new).map_err(backend)?;
            drop(Self::load(&new, true)?);
            let parent = std::path::absolute(dir).map_err(backend)?.with_file_name("");
            fs::rename(&new, dir).and_then(|()| File::open(parent)?.sync_all()).map_err(backend)?;
        }
        Self::load(dir, false)
    }

    fn load(dir: &Path, create: bool) -> Result<Self, StoreError> {
        let mut blocks = BlockBasedOptions::default();
        blocks.set_block_cache(&Cache::new_lru_cache(CACHE_BYTES));
        blocks.set_bloom_filter(10.0, false);

        let mut options = Options::default();
        options.create_if_missing(create);
        // The default would drop everything after a damaged record, and with it revocations.
        options.set_wal_recovery_mode(DBRecoveryMode::TolerateCorruptedTailRecords);
        options.create_missing_column_families(true);
        options.set_block_based_table_factory(&blocks);
        options.set_compression_type(DBCompressionType::Lz4);
        options.set_db_write_buffer_size(MEMTABLE_BYTES);
        options.set_max_total_wal_size(LOG_BYTES);
        options.set_max_open_files(OPEN_FILES);
        options.set_keep_log_file_num(2);

        let family = |table: &Table| ColumnFamilyDescriptor::new(name(*table), options.clone());
        let db = DB::open_cf_descriptors(&options, dir, Table::ALL.iter().map(family));
        Ok(Self { db: db.map_err(backend)?, sync: true })
    }

    /// Opens a database that will be thrown away, and so is never synced.
    pub fn open_scratch(dir: &Path) -> Result<Self, StoreError> {
        let mut scratch = Self::load(dir, true)?;
        scratch.sync = false;
        Ok(scratch)
    }

    /// The size of a table's files, and of what is waiting in memory to become one.
    pub fn bytes_held(&self, table: Table) -> Result<u64, StoreError> {
        let read = |name| self.db.property_int_value_cf(self.family(table)?, name).map_err(backend);
        let sizes =
            [properties::TOTAL_SST_FILES_SIZE, properties::CUR_SIZE_ALL_MEM_TABLES].map(read);
        sizes.into_iter().map(|size| Ok(size?.unwrap_or_default())).sum()
    }

    fn family(&self, table: Table) -> Result<&ColumnFamily, StoreError> {
        self.db.cf_handle(name(table)).ok_or_else(|| backend(format!("no table {table:?}")))
    }
}

/// After a clean stop nothing is only in a `.log` file, which people take for disposable.
impl Drop for RocksDb {
    fn drop(&mut self) {
        for table in Table::ALL.iter().filter(|_| self.sync) {
            if let Err(error) =
                self.family(*table).and_then(|cf| self.db.flush_cf(cf).map_err(backend))
            {
                tracing::warn!(%error, "cannot flush; the next start will read the log");
            }
        }
    }
}

impl Db for RocksDb {
    fn get(&self, table: Table, key: &[u8]) -> Result<Option<Vec<u8>>, StoreError> {
        self.db.get_cf(self.family(table)?, key).map_err(backend)
    }

    fn range(
        &self,
        table: Table,
        start: &[u8],
        end: &[u8],
        order: Order,
        limit: usize,
    ) -> Result<Vec<Entry>, StoreError> {
        if start >= end {
            return Ok(Vec::new());
        }
        let mut options = ReadOptions::default();
        options.set_iterate_range(start..end);
        let mode = match order {
            Order::Ascending => IteratorMode::Start,
            Order::Descending => IteratorMode::End,
        };
        let entries = self.db.iterator_cf_opt(self.family(table)?, options, mode).take(limit);
        entries.map(|entry| entry.map(|(k, v)| (k.into(), v.into())).map_err(backend)).collect()
    }

    fn write(&self, batch: Batch) -> Result<(), StoreError> {
        let mut writes = WriteBatch::default();
        for (table, key, value) in batch.0 {
            match value {
                Some(value) => writes.put_cf(self.family(table)?, key, value),
                None => writes.delete_cf(self.family(table)?, key),
            }
        }
        let mut options = WriteOptions::default();
        options.set_sync(self.sync);
        self.db.write_opt(writes, &options).map_err(backend)
    }
}

fn name(table: Table) -> &'static str {
    match table {
        Table::Latest => "latest",
        Table::History => "history",
        Table::Nodes => "nodes",
        Table::Stale => "stale",
        Table::Preimages => "preimages",
        Table::Commits => "commits",
        Table::Blocks => "blocks",
        Table::Txs => "txs",
        Table::Search => "search",
        Table::Meta => "meta",
    }
}

fn backend(error: impl ToString) -> StoreError {
    StoreError::Backend(error.to_string())
}
