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
use x_consent::{KeyId, limits};
use zeroize::Zeroizing;

use super::{Meta, Run, Secret, Secrets, Slot, blob_name, slot::SLOT_BYTES};
use crate::{Disk, StoreError};

const MAGIC: &[u8] = b"x-consent vault backup\n";
const SECRET_MAGIC: &str = "x-consent-vault-secret-1";
const MAX_FRAME_BYTES: usize = SLOT_BYTES + limits::OFF_CHAIN_BYTES + limits::CIPHER_OVERHEAD;
const DAMAGED: StoreError = StoreError::Damaged("backup");

/// Writes a backup, checks that every live key in it opens, and returns how many there are.
///
/// It only reads the vault. An earlier file at `path` stays until the new one is verified.
pub fn backup(disk: &dyn Disk, path: &Path) -> Result<usize, StoreError> {
    let meta = Meta::load(disk)?.ok_or(StoreError::Missing)?;
    verified_backup(disk, &meta, &Secrets::load(disk)?.ok_or(StoreError::NoSecret)?, path)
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
            let blob =
                if slot.wrapped.is_some() { disk.read(&blob_name(slot.id))? } else { Vec::new() };
            out.frame(&[&slot.encode()[..], &blob].concat())?;
        }
    }
    out.frame(&[])?;
    let Hashing(mut out, hash) = out;
    out.write_all(&hash.finalize())?;
    let file = out.into_inner().map_err(io::IntoInnerError::into_error)?;

    let (_, live) = verify(file.draft_path(), &[secrets])?;
    file.keep()?;
    Ok(live)
}

/// Reads a whole backup, opens each live key with one of the secrets, and counts them.
pub(super) fn verify(path: &Path, secrets: &[&Secrets]) -> Result<(Meta, usize), StoreError> {
    let (mut live, mut shut) = (0, None);
    let meta = read(path, |slot, _| {
        if slot.wrapped.is_some() {
            live += 1;
            shut = shut.or(secrets.iter().all(|s| s.unwrap(&slot).is_err()).then_some(slot.epoch));
        }
        Ok(())
    })?;
    shut.map_or(Ok((meta, live)), |epoch| Err(StoreError::WrongSecret(epoch)))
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

/// Writes the epoch secret as text, to be kept apart from the backups.
///
/// Whoever holds it and a backup of its epoch can read every payload in that backup, erased or not.
pub fn export_secret(disk: &dyn Disk, path: &Path) -> Result<(), StoreError> {
    let meta = Meta::load(disk)?.ok_or(StoreError::Missing)?;
    write_secret(&meta, &Secrets::load(disk)?.ok_or(StoreError::NoSecret)?, path)
}

pub(super) fn write_secret(meta: &Meta, secrets: &Secrets, path: &Path) -> Result<(), StoreError> {
    let mut file = OutputFile::create(path)?;
    write!(file, "{SECRET_MAGIC} {}", meta.vault_id)?;
    for secret in secrets.all() {
        write!(file, " {}", *Zeroizing::new(hex::encode(secret.encode())))?;
    }
    writeln!(file)?;
    Ok(file.keep()?)
}

pub(super) fn read_secret(path: &Path) -> Result<(KeyId, Secrets), StoreError> {
    let wrong = || StoreError::NotASecret(path.into());
    let text = Zeroizing::new(
        consent_client::text_file::read_from(File::open(path)?, 4_096).map_err(|_| wrong())?,
    );
    let parse = || {
        let mut words = text.split_whitespace();
        words.next().filter(|word| word.eq_ignore_ascii_case(SECRET_MAGIC))?;
        let vault_id = words.next()?.parse().ok()?;
        let cells = words.map(|word| Secret::decode(&Zeroizing::new(hex::decode(word).ok()?)));
        let mut secrets = cells.collect::<Option<Vec<_>>>()?;
        let (current, retiring) = (secrets.pop()?, secrets.pop());
        // Two of one parity would be installed in one cell, and a third nowhere.
        let fits = retiring.as_ref().is_none_or(|old| old.epoch % 2 != current.epoch % 2);
        (fits && secrets.is_empty()).then_some((vault_id, Secrets { current, retiring }))
    };
    parse().ok_or_else(wrong)
}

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

/// The slots in a backup.
pub(crate) fn slots_in(path: &Path) -> Result<Vec<Slot>, StoreError> {
    let mut slots = Vec::new();
    read(path, |slot, _| {
        slots.push(slot);
        Ok(())
    })?;
    Ok(slots)
}
