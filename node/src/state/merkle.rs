//! The Jellyfish Merkle tree over every key that is not derived. Values stay outside it.

use std::collections::{BTreeMap, HashMap};

use borsh::{BorshDeserialize, BorshSerialize};
use jmt::{
    KeyHash, RootHash, Sha256Jmt, Version,
    storage::{HasPreimage, LeafNode, NibblePath, Node, NodeKey, TreeReader, TreeUpdateBatch},
};
use parking_lot::Mutex;
use prost::Message;
use sha2::Sha256;
use x_consent::{StoreError, StoreRead, keys::is_derived};

use super::{AtHeight, Change, Commit};
use crate::db::{Batch, Db, Table, from_borsh, to_borsh};

/// Five levels are at most 69,905 nodes, whatever the size of the state.
const CACHED_NIBBLES: usize = 4;

/// The tree's versions count its updates, and have nothing to do with heights.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub(super) struct Root {
    version: Version,
    pub hash: [u8; 32],
}

/// The top of the committed tree, decoded. Every block rewrites much of it.
#[derive(Default)]
pub(super) struct Tree(Mutex<HashMap<NibblePath, (Version, Node)>>);

#[derive(Default)]
pub(super) struct TreeUpdate {
    pub root: Root,
    pub batch: Batch,
    /// The stored keys of the nodes that the new root no longer reaches.
    pub replaced: Vec<Vec<u8>>,
    nodes: BTreeMap<NodeKey, Node>,
}

impl Tree {
    pub(super) fn update(
        &self,
        db: &dyn Db,
        parent: Option<Root>,
        changes: &[Change],
    ) -> Result<TreeUpdate, StoreError> {
        let mut update = TreeUpdate { root: parent.unwrap_or_default(), ..Default::default() };
        let (mut deletions, mut puts) = (Vec::new(), Vec::new());
        for Change { key, old, new } in changes.iter().filter(|change| !is_derived(&change.key)) {
            let hash = KeyHash::with::<Sha256>(key);
            match new {
                Some(value) => puts.push((hash, value.clone())),
                None => deletions.push((hash, None)),
            }
            if old.is_none() {
                update.batch.put(Table::Preimages, hash.0, key.clone());
            }
        }

        // jmt's batch update hashes each node once, where the other does so for every key below
        // it. It cannot delete, so deletions get a version of their own.
        let mut version = parent.map_or(0, |parent| parent.version + 1);
        if !deletions.is_empty() {
            let reader = Updating { db, tree: self, update: &update };
            let done = Sha256Jmt::new(&reader).put_value_set(deletions, version);
            let (hash, nodes) = done.map_err(backend)?;
            update.absorb(version, hash, &nodes)?;
            version += 1;
        }
        if !puts.is_empty() {
            let reader = Updating { db, tree: self, update: &update };
            let done = Sha256Jmt::new(&reader).batch_put_value_sets(vec![puts], None, version);
            let (hashes, nodes) = done.map_err(backend)?;
            for hash in hashes {
                update.absorb(version, hash, &nodes)?;
            }
        }
        Ok(update)
    }

    /// Call once the update is on disk.
    pub(super) fn remember(&mut self, update: TreeUpdate) {
        let top = update.nodes.into_iter().filter(|(key, _)| is_cached(key));
        let by_path = top.map(|(key, node)| (key.nibble_path().clone(), (key.version(), node)));
        self.0.get_mut().extend(by_path);
    }
}

impl TreeUpdate {
    fn absorb(
        &mut self,
        version: Version,
        hash: RootHash,
        nodes: &TreeUpdateBatch,
    ) -> Result<(), StoreError> {
        self.root = Root { version, hash: hash.0 };
        for (key, node) in nodes.node_batch.nodes() {
            self.batch.put(Table::Nodes, node_key(key)?, to_borsh(node)?);
            self.nodes.insert(key.clone(), node.clone());
        }
        for stale in &nodes.stale_node_index_batch {
            self.replaced.push(node_key(&stale.node_key)?);
        }
        Ok(())
    }
}

/// An encoded ICS-23 proof that `key` has its value, or has none, under the commit's app hash.
pub(crate) fn prove(db: &dyn Db, commit: Commit, key: &[u8]) -> Result<Vec<u8>, StoreError> {
    let reader = Proving { db, height: commit.height };
    let proof = Sha256Jmt::new(&reader).get_with_ics23_proof(key.to_vec(), commit.root.version);
    Ok(proof.map_err(backend)?.1.encode_to_vec())
}

/// Drops what lets a proof of absence name `key` as a neighbour.
pub(super) fn forget_preimage(batch: &mut Batch, key: &[u8]) {
    batch.delete(Table::Preimages, KeyHash::with::<Sha256>(key).0);
}

fn is_cached(key: &NodeKey) -> bool {
    key.nibble_path().num_nibbles() <= CACHED_NIBBLES
}

/// The version leads, so that new nodes sort last and compaction leaves old files alone.
fn node_key(key: &NodeKey) -> Result<Vec<u8>, StoreError> {
    to_borsh(&(key.version().to_be_bytes(), key.nibble_path()))
}

fn load(db: &dyn Db, key: &NodeKey) -> anyhow::Result<Option<Node>> {
    let key = node_key(key)?;
    Ok(db.get(Table::Nodes, &key)?.map(|node| from_borsh(&key, &node)).transpose()?)
}

fn backend(error: anyhow::Error) -> StoreError {
    error.downcast().unwrap_or_else(|error| StoreError::Backend(format!("Merkle tree: {error}")))
}

struct Updating<'a> {
    db: &'a dyn Db,
    tree: &'a Tree,
    update: &'a TreeUpdate,
}

impl TreeReader for Updating<'_> {
    fn get_node_option(&self, key: &NodeKey) -> anyhow::Result<Option<Node>> {
        if let Some(node) = self.update.nodes.get(key) {
            return Ok(Some(node.clone()));
        }
        // Taken and not copied, since an update replaces what it reads.
        match is_cached(key).then(|| self.tree.0.lock().remove(key.nibble_path())).flatten() {
            Some((version, node)) if version == key.version() => Ok(Some(node)),
            _ => load(self.db, key),
        }
    }

    fn get_value_option(&self, _: Version, _: KeyHash) -> anyhow::Result<Option<Vec<u8>>> {
        anyhow::bail!("an update reads no values")
    }

    fn get_rightmost_leaf(&self) -> anyhow::Result<Option<(NodeKey, LeafNode)>> {
        anyhow::bail!("only jmt's own restore asks for this")
    }
}

struct Proving<'a> {
    db: &'a dyn Db,
    height: u64,
}

impl TreeReader for Proving<'_> {
    fn get_node_option(&self, key: &NodeKey) -> anyhow::Result<Option<Node>> {
        load(self.db, key)
    }

    fn get_value_option(&self, _: Version, hash: KeyHash) -> anyhow::Result<Option<Vec<u8>>> {
        let Some(key) = self.preimage(hash)? else { return Ok(None) };
        Ok(AtHeight::new(self.db, self.height).get(&key)?)
    }

    fn get_rightmost_leaf(&self) -> anyhow::Result<Option<(NodeKey, LeafNode)>> {
        anyhow::bail!("only jmt's own restore asks for this")
    }
}

impl HasPreimage for Proving<'_> {
    fn preimage(&self, hash: KeyHash) -> anyhow::Result<Option<Vec<u8>>> {
        Ok(self.db.get(Table::Preimages, &hash.0)?)
    }
}
