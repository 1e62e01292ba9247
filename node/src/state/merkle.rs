//! The Jellyfish Merkle tree over every key that is not derived. Values stay in the history.

use jmt::{
    KeyHash, Sha256Jmt, Version,
    storage::{HasPreimage, LeafNode, Node, NodeKey, TreeReader},
};
use prost::Message;
use sha2::Sha256;
use x_consent::{StoreError, StoreRead, keys::is_derived};

use super::{AtHeight, Commit, Writes};
use crate::db::{Batch, Db, Table, from_borsh, to_borsh};

/// Adds the tree's next version to `batch`, and returns its root hash.
pub(super) fn update(
    db: &dyn Db,
    version: Version,
    height: u64,
    writes: &Writes,
    batch: &mut Batch,
) -> Result<[u8; 32], StoreError> {
    let mut leaves = Vec::new();
    for (key, value) in writes.iter().filter(|(key, _)| !is_derived(key)) {
        let hash = KeyHash::with::<Sha256>(key);
        batch.put(Table::Preimages, hash.0, key.clone());
        leaves.push((hash, value.clone()));
    }
    let reader = Reader { db, first_height: height - version };
    let (root, update) = Sha256Jmt::new(&reader).put_value_set(leaves, version).map_err(backend)?;
    for (key, node) in update.node_batch.nodes() {
        batch.put(Table::Nodes, node_key(key)?, to_borsh(node)?);
    }
    for stale in &update.stale_node_index_batch {
        let key = [&height.to_be_bytes()[..], &node_key(&stale.node_key)?].concat();
        batch.put(Table::StaleNodes, key, []);
    }
    Ok(root.0)
}

/// An encoded ICS-23 proof that `key` has its value, or has none, under the commit's app hash.
pub(crate) fn prove(db: &dyn Db, commit: Commit, key: &[u8]) -> Result<Vec<u8>, StoreError> {
    let reader = Reader { db, first_height: commit.first_height() };
    let proof = Sha256Jmt::new(&reader).get_with_ics23_proof(key.to_vec(), commit.tree_version);
    Ok(proof.map_err(backend)?.1.encode_to_vec())
}

/// The version leads, so that new nodes sort last and compaction leaves old files alone.
fn node_key(key: &NodeKey) -> Result<Vec<u8>, StoreError> {
    to_borsh(&(key.version().to_be_bytes(), key.nibble_path()))
}

fn backend(error: anyhow::Error) -> StoreError {
    error.downcast().unwrap_or_else(|error| StoreError::Backend(format!("Merkle tree: {error}")))
}

struct Reader<'a> {
    db: &'a dyn Db,
    first_height: u64,
}

impl TreeReader for Reader<'_> {
    fn get_node_option(&self, key: &NodeKey) -> anyhow::Result<Option<Node>> {
        let key = node_key(key)?;
        Ok(self.db.get(Table::Nodes, &key)?.map(|node| from_borsh(&key, &node)).transpose()?)
    }

    fn get_value_option(&self, version: Version, hash: KeyHash) -> anyhow::Result<Option<Vec<u8>>> {
        let Some(key) = self.preimage(hash)? else { return Ok(None) };
        Ok(AtHeight::new(self.db, self.first_height + version).get(&key)?)
    }

    fn get_rightmost_leaf(&self) -> anyhow::Result<Option<(NodeKey, LeafNode)>> {
        anyhow::bail!("only jmt's restore asks for this, and the node does not use it")
    }
}

impl HasPreimage for Reader<'_> {
    fn preimage(&self, hash: KeyHash) -> anyhow::Result<Option<Vec<u8>>> {
        Ok(self.db.get(Table::Preimages, &hash.0)?)
    }
}
