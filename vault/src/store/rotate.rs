//! Rotation, which makes every older backup useless. It can be run again after a crash.

use std::path::Path;

use super::{KeyStore, Run, Secret, Secrets, Slot, Writes, backup, exported::write_secret};
use crate::StoreError;

/// What a rotation did.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Rotated {
    /// The new epoch.
    pub epoch: u32,
    /// The live keys, all of which are in the fresh backup.
    pub keys: usize,
}

impl KeyStore {
    /// Rewraps the live keys under a new secret, verifies a fresh backup, exports the new secret if
    /// asked to, and only then destroys the old one.
    pub fn rotate(
        &mut self,
        backup_path: &Path,
        secret_path: Option<&Path>,
    ) -> Result<Rotated, StoreError> {
        // The vault may have been backed up under an unfinished rotation's secret, so that goes too.
        if self.secrets.retiring.is_some() {
            self.retire(backup_path, secret_path)?;
        }
        let epoch =
            self.secrets.current.epoch.checked_add(1).ok_or(StoreError::Damaged("secret"))?;
        let next = Secret::create(&*self.disk, epoch)?;
        self.secrets.retiring = Some(std::mem::replace(&mut self.secrets.current, next));
        Ok(Rotated { epoch, keys: self.retire(backup_path, secret_path)? })
    }

    /// Leaves the current secret as the only one, and returns how many keys it wraps.
    fn retire(
        &mut self,
        backup_path: &Path,
        secret_path: Option<&Path>,
    ) -> Result<usize, StoreError> {
        let current = &self.secrets.current;
        for run in Run::all(&*self.disk)? {
            let mut run = run?;
            for slot in run.slots.iter_mut().flatten() {
                if slot.is_live() && slot.epoch != current.epoch {
                    let key = self.secrets.unwrap(slot)?;
                    *slot = Slot::wrap(slot.id, slot.valid_until, &key, current)?;
                }
            }
            run.save(&*self.disk, Writes::Always)?;
        }
        let new_alone = Secrets { current: current.clone(), retiring: None };
        let keys = backup::verified_backup(&*self.disk, &self.meta, &new_alone, backup_path)?;
        if keys != self.live_keys() {
            return Err(StoreError::NotWritten("fresh backup"));
        }
        if let Some(path) = secret_path {
            write_secret(&self.meta, &new_alone, path)?;
        }
        self.secrets.destroy_other(&*self.disk)?;
        Ok(keys)
    }
}
