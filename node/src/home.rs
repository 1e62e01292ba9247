//! The data directory: `format`, `lock`, the database in `chain/` and the keys in `vault/`.
//! A network's node has [more](crate::network::NetworkHome).

use std::{
    fs::{self, File, TryLockError},
    io,
    path::{Path, PathBuf},
};

use consent_client::OutputFile;
use consent_vault::Directory;

use crate::Error;

const FORMAT: u64 = 1;
const VAULT_MARK: &str = "devnet";

/// A data directory that this process has locked and can read. The lock ends with the process.
#[derive(Debug)]
pub struct Home {
    dir: PathBuf,
    _lock: File,
}

impl Home {
    /// Locks `dir`, making it a data directory if it is not one yet.
    pub fn create(dir: &Path) -> Result<Self, Error> {
        if !is_marked(dir)? && chain_dir(dir).exists() {
            return Err(Error::ForeignDirectory(chain_dir(dir)));
        }
        let failed = || Error::io(format!("create {}", dir.display()));
        fs::create_dir_all(dir).map_err(failed())?;
        let home = Self::lock(dir)?;
        if !is_marked(dir)? {
            let format = OutputFile::create(&dir.join("format"));
            format.and_then(|file| file.save(format!("{FORMAT}\n").as_bytes())).map_err(failed())?;
        }
        Ok(home)
    }

    /// Locks a data directory that exists.
    pub fn open(dir: &Path) -> Result<Self, Error> {
        if is_marked(dir)? { Self::lock(dir) } else { Err(Error::NoChain(dir.into())) }
    }

    /// Whether a database has been made here.
    pub fn has_chain(&self) -> bool {
        self.chain_dir().exists()
    }

    /// Where the database is.
    pub fn chain_dir(&self) -> PathBuf {
        chain_dir(&self.dir)
    }

    /// Where the vault of the data directory `dir` is. It has its own format and its own lock.
    pub fn vault_dir(dir: &Path) -> PathBuf {
        dir.join("vault")
    }

    /// Records whether the vault in `dir` is a devnet's own, and so goes when that devnet is reset.
    pub fn set_owns_vault(dir: &Path, owns: bool) -> Result<(), Error> {
        let mark = Self::vault_dir(dir).join(VAULT_MARK);
        let set = if owns { fs::write(&mark, "") } else { unless_missing(fs::remove_file(&mark)) };
        set.map_err(Error::io(format!("write {}", mark.display())))
    }

    /// Whether the vault was last served by this directory's devnet.
    pub fn owns_vault(&self) -> bool {
        Self::vault_dir(&self.dir).join(VAULT_MARK).exists()
    }

    /// Deletes the chain and, unless it is to be kept, the devnet's own vault. Nothing else is touched.
    pub fn reset(&self, keep_vault: bool) -> Result<(), Error> {
        let (vault, is_doomed) = (Self::vault_dir(&self.dir), !keep_vault && self.owns_vault());
        let vault_lock = is_doomed.then(|| Directory::for_maintenance(&vault)).transpose()?;
        discard(&self.chain_dir())?;
        vault_lock.map_or(Ok(()), |_held| discard(&vault))
    }

    fn lock(dir: &Path) -> Result<Self, Error> {
        let failed = || Error::io(format!("lock {}", dir.display()));
        let lock =
            File::options().create(true).append(true).open(dir.join("lock")).map_err(failed())?;
        match lock.try_lock() {
            Ok(()) => Ok(Self { dir: dir.into(), _lock: lock }),
            Err(TryLockError::WouldBlock) => Err(Error::Locked(dir.into())),
            Err(TryLockError::Error(error)) => Err(failed()(error)),
        }
    }
}

fn chain_dir(dir: &Path) -> PathBuf {
    dir.join("chain")
}

/// Whether `dir` has a format file. One that this release cannot honour is an error.
fn is_marked(dir: &Path) -> Result<bool, Error> {
    let path = dir.join("format");
    let text = match consent_client::text_file::read(&path, 64) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(false),
        text => text.map_err(Error::io(format!("read {}", path.display())))?,
    };
    match text.trim().parse() {
        Ok(FORMAT) => Ok(true),
        Ok(found) if found > FORMAT => Err(Error::Newer {
            what: format!("the format of {}", dir.display()),
            found,
            known: FORMAT,
        }),
        _ => Err(Error::ForeignDirectory(path)),
    }
}

fn unless_missing(result: io::Result<()>) -> io::Result<()> {
    result
        .or_else(|error| if error.kind() == io::ErrorKind::NotFound { Ok(()) } else { Err(error) })
}

/// Renamed first, so that a crash cannot leave half a directory to be opened.
fn discard(dir: &Path) -> Result<(), Error> {
    let discarded = dir.with_extension("discarded");
    unless_missing(fs::remove_dir_all(&discarded))
        .and_then(|()| unless_missing(fs::rename(dir, &discarded)))
        .and_then(|()| unless_missing(fs::remove_dir_all(&discarded)))
        .map_err(Error::io(format!("delete {}", dir.display())))
}
