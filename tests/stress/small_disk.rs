//! A real filesystem that a test can fill.

use std::{
    env,
    fs::{self, File},
    io::{BufRead, BufReader, ErrorKind, Write},
    os::unix::fs::{MetadataExt, symlink},
    path::{Path, PathBuf},
    process::{Child, Command, Stdio},
};

use tempfile::TempDir;

use crate::rig::report;

const MOUNT: &str =
    "mount -t tmpfs -o size=32m small \"$0\" && cd \"$0\" && echo mounted && read _";

/// A tmpfs in the mount namespace of a shell, reached through that shell's working directory. It
/// goes when the shell's input closes, and so cannot outlive the test.
pub(crate) struct SmallDisk {
    shell: Child,
    _mount_point: TempDir,
}

impl SmallDisk {
    /// `None` where mounting is not allowed, which as root in CI is a failure.
    pub(crate) fn mount() -> Option<Self> {
        let disk = ["-m", "-rm"].into_iter().find_map(Self::mount_with);
        if disk.is_none() {
            let is_root = fs::metadata("/proc/self").is_ok_and(|own| own.uid() == 0);
            assert!(!is_root || env::var("CI").as_deref() != Ok("true"), "cannot mount a tmpfs");
            report("skipped: cannot mount a tmpfs");
        }
        disk
    }

    fn mount_with(flags: &str) -> Option<Self> {
        let (mut command, dir) = (Command::new("unshare"), TempDir::new().unwrap());
        command.args([flags, "sh", "-c", MOUNT]).arg(dir.path());
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::null());
        let mut disk = Self { shell: command.spawn().ok()?, _mount_point: dir };
        BufReader::new(disk.shell.stdout.take()?).lines().next().map(|_| disk)
    }

    fn path(&self, name: &str) -> PathBuf {
        format!("/proc/{}/cwd/{name}", self.shell.id()).into()
    }

    /// Moves a directory here, and leaves a link in its place.
    pub(crate) fn take(&self, dir: &Path) {
        assert!(Command::new("mv").arg(dir).arg(self.path("data")).status().unwrap().success());
        symlink(self.path("data"), dir).unwrap();
    }

    /// Takes all the room but `spare` bytes.
    pub(crate) fn fill(&self, spare: u64) {
        let mut file =
            File::options().append(true).create(true).open(self.path("ballast")).unwrap();
        let error = (0..1_000).find_map(|_| file.write_all(&[1; 64 << 10]).err()).unwrap();
        assert_eq!(error.kind(), ErrorKind::StorageFull);
        file.set_len(file.metadata().unwrap().len().saturating_sub(spare)).unwrap();
    }

    pub(crate) fn free(&self) {
        fs::remove_file(self.path("ballast")).unwrap();
    }
}

impl Drop for SmallDisk {
    fn drop(&mut self) {
        // Waiting closes its input first.
        self.shell.wait().unwrap();
    }
}
