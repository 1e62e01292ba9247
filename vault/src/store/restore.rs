//! Restoring adds what the vault lacks and takes nothing away, so it can neither lose a newer key
//! nor overwrite a tombstone. What the chain has condemned since goes again before the vault unseals.

use std::path::Path;

use x_consent::KeyId;

use super::{
    KeyStore, Meta, Run, Secrets, Slot, Writes, backup, blob_name, exported::read_secret, slots,
};
use crate::{Disk, StoreError, cipher};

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
    let (exported_id, exported) = secret_file.map(read_secret).transpose()?.unzip();
    let (own_meta, own) = (Meta::load(&*disk)?, Secrets::load(&*disk)?);
    let theirs = backup::read(path, |_, _| Ok(()))?;
    let is_unused = slots::count(&*disk)? == 0;
    let foreign = own_meta.as_ref().is_some_and(|meta| meta.vault_id != theirs.vault_id);
    if exported_id.map_or(foreign, |id| id != theirs.vault_id) {
        return Err(StoreError::OtherVault);
    }
    // A vault that has never made a key is only a placeholder, and the backup's takes its place.
    let own = own.filter(|_| !(foreign && is_unused));
    let openers: Vec<_> = own.iter().chain(&exported).collect();
    if openers.is_empty() {
        return Err(StoreError::NoSecret);
    }
    backup::verify(path, &openers)?;

    if let (None, Some(exported)) = (&own, &exported) {
        // Slots that outlived their secret must be under this one, or it would only get in the way.
        for run in Run::all(&*disk)? {
            for slot in run?.slots.iter().flatten().filter(|slot| slot.is_live()) {
                exported.unwrap(slot)?;
            }
        }
        exported.install(&*disk)?;
    }
    let mut meta = own_meta.filter(|_| !is_unused).unwrap_or(theirs);
    // Nothing here or in the backup may be swept as unfiled: it could be from before a rebinding.
    let mut exempt_up_to = |disk: &dyn Disk, first_slot| {
        meta.followed.iter_mut().for_each(|followed| followed.first_slot = first_slot);
        meta.save(disk)
    };
    exempt_up_to(&*disk, u64::MAX)?;
    wipe_torn(&*disk)?;
    let mut store = KeyStore::open(disk)?;
    let restored = store.merge(path, exported.as_ref())?;
    exempt_up_to(&*store.disk, store.slot_count()?)?;
    Ok(restored)
}

/// A slot torn in both copies may still hold a key that is about to get a second slot, and
/// destroying that one would leave this.
fn wipe_torn(disk: &dyn Disk) -> Result<(), StoreError> {
    for run in Run::all(disk)? {
        let mut run = run?;
        for torn in run.slots.iter_mut().filter(|slot| slot.is_none()) {
            *torn = Some(Slot::tombstone(KeyId::from_bytes(cipher::random()?), 0));
        }
        run.save(disk, Writes::IfChanged)?;
    }
    Ok(())
}

impl KeyStore {
    fn merge(&mut self, path: &Path, exported: Option<&Secrets>) -> Result<Restored, StoreError> {
        let mut restored = Restored::default();
        let (mut batch, current) = (Vec::new(), self.secrets.current.clone());
        let shares_epochs = exported.is_none_or(|theirs| theirs.current.key == current.key);
        backup::read(path, |slot, blob| {
            match (self.entries.get(&slot.id), slot.is_live()) {
                (Some(own), true) if !own.live => {
                    restored.still_destroyed += 1;
                    return Ok(());
                }
                (Some(_), _) => {}
                (None, true) => {
                    let opened = self.secrets.unwrap(&slot);
                    let key = opened.or_else(|shut| exported.ok_or(shut)?.unwrap(&slot))?;
                    batch.push(Slot::wrap(slot.id, slot.valid_until, &key, &current)?);
                    restored.added += 1;
                }
                (None, false) if shares_epochs => batch.push(slot),
                // Another vault's epochs say nothing of when this one rotated.
                (None, false) => batch.push(Slot::tombstone(slot.id, current.epoch)),
            }
            // A backup that ran beside an upload may have only the start of its ciphertext.
            if !blob.is_empty() && !self.blob(slot.id)?.starts_with(blob) {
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
