//! A write that the system has cached, and has failed to put on the medium.

use std::{
    io,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering::SeqCst},
    },
};

use consent_vault::{Disk, KeyStore, MemoryDisk};

/// Reads come from the cache. While it is armed, the next write to `faulty` gets no further.
#[derive(Clone, Default)]
struct CachedDisk {
    cache: MemoryDisk,
    medium: MemoryDisk,
    faulty: &'static str,
    is_armed: Arc<AtomicBool>,
}

impl Disk for CachedDisk {
    fn size(&self, name: &str) -> io::Result<u64> {
        self.cache.size(name)
    }

    fn read_at(&self, name: &str, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        self.cache.read_at(name, offset, buffer)
    }

    fn write_at(&self, name: &str, offset: u64, bytes: &[u8]) -> io::Result<()> {
        self.cache.write_at(name, offset, bytes)?;
        if name == self.faulty && self.is_armed.swap(false, SeqCst) {
            return Err(io::Error::other("the sync failed"));
        }
        self.medium.write_at(name, offset, bytes)
    }

    fn replace(&self, name: &str, bytes: &[u8]) -> io::Result<()> {
        self.cache.replace(name, bytes).and(self.medium.replace(name, bytes))
    }

    fn remove(&self, name: &str) -> io::Result<()> {
        self.cache.remove(name).and(self.medium.remove(name))
    }
}

#[test]
fn a_tombstone_whose_sync_failed_is_written_again_though_it_reads_back() {
    for faulty in ["slots", "mirror"] {
        for restarts in [false, true] {
            let disk = CachedDisk { faulty, ..Default::default() };
            let open = || KeyStore::open_or_create(Box::new(disk.clone())).unwrap();
            let mut keys = open();
            let ids = keys.add_unused(1).unwrap();
            let live = disk.medium.read(faulty).unwrap();

            disk.is_armed.store(true, SeqCst);
            keys.destroy(&ids).unwrap_err();
            if restarts {
                keys = open();
            }
            keys.destroy(&ids).unwrap();
            let tombstone = disk.cache.read(faulty).unwrap();
            assert_ne!(tombstone, live);
            assert_eq!(disk.medium.read(faulty).unwrap(), tombstone, "{faulty}, {restarts}");
        }
    }
}
