//! Restoring adds what the vault lacks and takes nothing away, so it can neither lose a newer key
//! nor overwrite a tombstone. What the chain has condemned since goes again before the vault unseals.

use std::path::Path;

use super::{Followed, KeyStore, Meta, Run, Secrets, Slot, backup, blob_name, slots};
use crate::{Disk, StoreError};

const BATCH_SLOTS: usize = 4_096;

/// What a restore did.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Restored {
    /// The live keys that the vault lacked, and now has.
    pub added: usize,
    /// The keys that are live in the backup and stay destroyed in the vault.
    pub still_destroyed: usize,
}

/// Restores a backup, having first checked all of it. The vault's own secret opens it, or else the
/// exported one in `secret_file`. It can be repeated.
pub fn restore(
    disk: Box<dyn Disk>,
    path: &Path,
    secret_file: Option<&Path>,
) -> Result<Restored, StoreError> {
    let (exported_id, exported) = secret_file.map(backup::read_secret).transpose()?.unzip();
    let (own_meta, own) = (Meta::load(&*disk)?, Secrets::load(&*disk)?);
    let theirs = backup::read(path, |_, _| Ok(()))?;
    let is_unused = slots::count(&*disk)? == 0;
    let foreign = own_meta.as_ref().is_some_and(|meta| meta.vault_id != theirs.vault_id);
    if exported_id.is_some_and(|id| id != theirs.vault_id) || (foreign && !is_unused) {
        return Err(StoreError::OtherVault);
    }
    // A vault that has never made a key is only a placeholder, and the backup's takes its place.
    let own = own.filter(|_| !foreign);
    let openers: Vec<_> = own.iter().chain(&exported).collect();
    if openers.is_empty() {
        return Err(StoreError::NoSecret);
    }
    backup::verify(path, &openers)?;

    if let (None, Some(exported)) = (&own, &exported) {
        // Slots that outlived their secret must be under this one, or it would only get in the way.
        for run in Run::all(&*disk)? {
            for slot in run?.slots.iter().flatten().filter(|slot| slot.wrapped.is_some()) {
                exported.unwrap(slot)?;
            }
        }
        exported.install(&*disk)?;
    }
    match own_meta.filter(|_| !foreign) {
        // The block that it last followed is newer than the backup's, and so the better guard.
        Some(Meta { followed: Some(_), .. }) if !is_unused => {}
        _ if is_unused => theirs.save(&*disk)?,
        _ => {
            let first_slot = slots::count(&*disk)?;
            let followed =
                theirs.followed.clone().map(|followed| Followed { first_slot, ..followed });
            Meta { followed, ..theirs }.save(&*disk)?;
        }
    }
    KeyStore::open(disk)?.merge(path, exported.as_ref())
}

impl KeyStore {
    fn merge(&mut self, path: &Path, exported: Option<&Secrets>) -> Result<Restored, StoreError> {
        let mut restored = Restored::default();
        let mut batch = Vec::new();
        backup::read(path, |slot, blob| {
            let (known, wrapped) = (self.entries.contains_key(&slot.id), slot.wrapped.is_some());
            if known && wrapped && !self.is_live(slot.id) {
                restored.still_destroyed += 1;
                return Ok(());
            }
            if !known && wrapped {
                let opened = self.secrets.unwrap(&slot);
                let key = opened.or_else(|shut| exported.ok_or(shut)?.unwrap(&slot))?;
                batch.push(Slot::wrap(slot.id, slot.valid_until, &key, &self.secrets.current)?);
                restored.added += 1;
            } else if !known {
                batch.push(slot);
            }
            if !blob.is_empty() && self.blob(slot.id)? != blob {
                self.disk.replace(&blob_name(slot.id), blob)?;
            }
            if batch.len() == BATCH_SLOTS {
                self.append(&std::mem::take(&mut batch))?;
            }
            Ok(())
        })?;
        self.append(&batch)?;
        Ok(restored)
    }
}
