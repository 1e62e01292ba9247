//! Backups, which hold wrapped slots and never a secret.
//!
//! A backup is a line of text, then frames: `vault.json`, each slot with its off-chain ciphertext,
//! an empty frame, and the SHA-256 of all that. A frame is a 32-bit little-endian length and its bytes.

use std::{
    collections::HashSet,
    fs::File,
    io::{self, BufRead, BufReader, BufWriter, Read, Write},
    path::Path,
};

use consent_client::OutputFile;
use sha2::{Digest, Sha256};
use x_consent::limits;

use super::{Meta, Run, Secrets, Slot, blob_name, slot::SLOT_BYTES};
use crate::{Disk, StoreError};

const MAGIC: &[u8] = b"x-consent vault backup\n";
const MAX_FRAME_BYTES: usize = SLOT_BYTES + limits::OFF_CHAIN_BYTES + limits::CIPHER_OVERHEAD;
const DAMAGED: StoreError = StoreError::Damaged("backup");

/// Writes a backup, checks that every live key in it opens, and returns how many there are.
///
/// It only reads the vault. An earlier file at `path` stays until the new one is verified.
pub fn backup(disk: &dyn Disk, path: &Path) -> Result<usize, StoreError> {
    verified_backup(disk, &Meta::require(disk)?, &Secrets::require(disk)?, path)
}

pub(super) fn verified_backup(
    disk: &dyn Disk,
    meta: &Meta,
    secrets: &Secrets,
    path: &Path,
) -> Result<usize, StoreError> {
    let mut out = Hashing(BufWriter::new(OutputFile::create(path)?), Sha256::new());
    out.write(MAGIC)?;
    out.frame(&meta.to_json()?)?;
    for run in Run::all(disk)? {
        for slot in run?.slots.into_iter().flatten() {
            let blob = if slot.is_live() { disk.read(&blob_name(slot.id))? } else { Vec::new() };
            out.frame(&[&slot.encode()[..], &blob].concat())?;
        }
    }
    out.frame(&[])?;
    let Hashing(mut out, hash) = out;
    out.write_all(&hash.finalize())?;
    let file = out.into_inner().map_err(io::IntoInnerError::into_error)?;

    let live = verify(file.draft_path(), &[secrets])?;
    file.keep()?;
    Ok(live)
}

/// Reads a whole backup, opens each live key with one of the secrets, and counts them.
pub(super) fn verify(path: &Path, secrets: &[&Secrets]) -> Result<usize, StoreError> {
    let (mut live, mut shut) = (0, None);
    read(path, |slot, _| {
        if slot.is_live() {
            live += 1;
            shut = shut.or(secrets.iter().all(|s| s.unwrap(&slot).is_err()).then_some(slot.epoch));
        }
        Ok(())
    })?;
    // Only now, so that a damaged file is not blamed on the secret.
    shut.map_or(Ok(live), |epoch| Err(StoreError::WrongSecret(epoch)))
}

/// Visits each slot and its ciphertext. Only at the end is the file known to be whole.
pub(super) fn read(
    path: &Path,
    mut visit: impl FnMut(Slot, &[u8]) -> Result<(), StoreError>,
) -> Result<Meta, StoreError> {
    let mut input = Hashing(BufReader::new(File::open(path)?), Sha256::new());
    if input.take(MAGIC.len())? != MAGIC {
        return Err(DAMAGED);
    }
    let meta = Meta::parse(&input.next_frame()?, "backup")?;
    let mut seen = HashSet::new();
    loop {
        let frame = input.next_frame()?;
        if frame.is_empty() {
            let hash = input.1.clone().finalize();
            let is_whole = input.take(hash.len())? == hash[..] && input.0.fill_buf()?.is_empty();
            return if is_whole { Ok(meta) } else { Err(DAMAGED) };
        }
        let (raw, blob) = frame.split_first_chunk().ok_or(DAMAGED)?;
        // A vault that was given one id twice would never open again.
        visit(Slot::decode(raw).filter(|slot| seen.insert(slot.id)).ok_or(DAMAGED)?, blob)?;
    }
}

/// The slots in a backup.
pub(crate) fn slots_in(path: &Path) -> Result<Vec<Slot>, StoreError> {
    let mut slots = Vec::new();
    read(path, |slot, _| {
        slots.push(slot);
        Ok(())
    })?;
    Ok(slots)
}

/// A stream, and the hash of what has gone through it.
struct Hashing<T>(T, Sha256);

impl<W: Write> Hashing<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.1.update(bytes);
        self.0.write_all(bytes)
    }

    fn frame(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.write(&(bytes.len() as u32).to_le_bytes())?;
        self.write(bytes)
    }
}

impl<R: Read> Hashing<R> {
    fn take(&mut self, length: usize) -> Result<Vec<u8>, StoreError> {
        let mut bytes = vec![0; length];
        self.0.read_exact(&mut bytes).map_err(|error| match error.kind() {
            io::ErrorKind::UnexpectedEof => DAMAGED,
            _ => error.into(),
        })?;
        self.1.update(&bytes);
        Ok(bytes)
    }

    fn next_frame(&mut self) -> Result<Vec<u8>, StoreError> {
        let length = u32::from_le_bytes(self.take(4)?.try_into().map_err(|_| DAMAGED)?) as usize;
        if length > MAX_FRAME_BYTES { Err(DAMAGED) } else { self.take(length) }
    }
}
