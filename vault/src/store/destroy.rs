//! Destroying keys, so that a crash at any point leaves each one whole or on its way out.

use x_consent::KeyId;

use super::{KeyStore, Run, Slot, Writes, blob_name};
use crate::StoreError;

/// The key ids whose destruction has begun. A restart finishes them, with or without a chain.
/// It keeps its size and is overwritten in place, so that a full disk cannot stop an erasure.
const INTENT: &str = "intent";
const INTENT_KEYS: usize = 256;
const INTENT_BYTES: usize = INTENT_KEYS * size_of::<KeyId>();

impl KeyStore {
    /// Logs the intent, overwrites both copies of each key, reads them back, and removes any
    /// off-chain ciphertext, even of a key that it does not have.
    ///
    /// Its cost does not depend on how many keys there are.
    pub fn destroy(&mut self, ids: &[KeyId]) -> Result<(), StoreError> {
        let (live, gone): (Vec<KeyId>, Vec<KeyId>) = ids.iter().partition(|id| self.is_live(**id));
        for ids in live.chunks(INTENT_KEYS) {
            let intent: Vec<_> = ids.iter().map(|id| *id.as_bytes()).collect();
            self.disk.write_at(INTENT, 0, intent.as_flattened())?;
            ids.iter().try_for_each(|id| self.overwrite(*id, Writes::Always))?;
            self.disk.write_at(INTENT, 0, &[0; INTENT_BYTES])?;
        }
        // A copy of one of these may have come back.
        gone.into_iter().try_for_each(|id| self.overwrite(id, Writes::IfChanged))
    }

    /// Records a key that was destroyed elsewhere, or in files that are lost, as destroyed now.
    /// So its erasure is final only after a rotation of this vault's own.
    pub(crate) fn adopt_erasure(&mut self, id: KeyId) -> Result<(), StoreError> {
        if self.entries.contains_key(&id) {
            return Ok(());
        }
        self.append(&[Slot::tombstone(id, self.secrets.current.epoch)])
    }

    /// Finishes the destructions that a crash interrupted, and leaves a blank intent of full size.
    pub(super) fn finish_intent(&mut self) -> Result<(), StoreError> {
        let intent = self.disk.read(INTENT)?;
        for id in intent.as_chunks().0.iter().copied().map(KeyId::from_bytes) {
            if self.entries.contains_key(&id) {
                self.overwrite(id, Writes::Always)?;
            }
        }
        if intent.len() < INTENT_BYTES || intent.iter().any(|byte| *byte != 0) {
            self.disk.write_at(INTENT, 0, &vec![0; intent.len().max(INTENT_BYTES)])?;
        }
        Ok(())
    }

    fn overwrite(&mut self, id: KeyId, writes: Writes) -> Result<(), StoreError> {
        if let Some(entry) = self.entries.get_mut(&id) {
            let mut run = Run::one(&*self.disk, entry.index)?;
            let before = run.slots[0];
            // A tombstone keeps its epoch, which decides when the erasure is final.
            if before.is_none_or(|slot| slot.is_live()) {
                run.slots[0] = Some(Slot::tombstone(id, self.secrets.current.epoch));
            }
            run.save(&*self.disk, writes)?;
            entry.live = false;
            if let Some(slot) = before {
                self.unproven.remove(&(slot.valid_until, id));
            }
        }
        Ok(self.disk.remove(&blob_name(id))?)
    }
}
