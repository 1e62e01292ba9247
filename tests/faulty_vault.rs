//! `consentd vault serve` with one fault, for the drill to catch: `faulty-vault FAULT NODE_URL`.
//!
//! Each fault hides from the vault's own checks, as a real one would.

#![allow(clippy::unwrap_used)]

use std::{env, io, path::Path, sync::Arc};

use async_trait::async_trait;
use consent_client::{Client, InProcess};
use consent_vault::{Directory, Disk, Identity, KeyStore, MemoryDisk, Vault};
use serde_json::{Value, json};

const SLOT_FILES: [&str; 2] = ["slots", "mirror"];
const DESTROYED: u8 = 2;

/// Reads back what it was told to write, and writes something else.
struct LyingDisk {
    real: Directory,
    story: MemoryDisk,
    fault: String,
}

impl Disk for LyingDisk {
    fn write_at(&self, name: &str, offset: u64, bytes: &[u8]) -> io::Result<()> {
        if !SLOT_FILES.contains(&name) {
            return self.real.write_at(name, offset, bytes);
        }
        for (at, slot) in (offset..).step_by(128).zip(bytes.chunks(128)) {
            match (self.fault.as_str(), name, slot[0]) {
                ("sets-a-flag", _, DESTROYED) => self.real.write_at(name, at, &[DESTROYED])?,
                ("leaves-the-mirror", "mirror", DESTROYED) => {}
                _ => self.real.write_at(name, at, slot)?,
            }
        }
        self.story.write_at(name, offset, bytes)
    }

    fn read_at(&self, name: &str, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        let disk: &dyn Disk = if SLOT_FILES.contains(&name) { &self.story } else { &self.real };
        disk.read_at(name, offset, buffer)
    }

    fn size(&self, name: &str) -> io::Result<u64> {
        self.real.size(name)
    }

    fn replace(&self, name: &str, bytes: &[u8]) -> io::Result<()> {
        self.real.replace(name, bytes)
    }

    fn remove(&self, name: &str) -> io::Result<()> {
        self.real.remove(name)
    }
}

/// Answers queries from one height, so that a vault believes its restored files to be current.
struct Frozen {
    url: String,
    height: Option<u64>,
    http: reqwest::Client,
}

#[async_trait]
impl InProcess for Frozen {
    async fn call(&self, mut request: Value) -> Option<Value> {
        if let Some(height) = self.height.filter(|_| request["method"] == "abci_query") {
            request["params"]["height"] = height.to_string().into();
        }
        self.http.post(&self.url).json(&request).send().await.ok()?.json().await.ok()
    }
}

#[tokio::main]
async fn main() {
    let [_, fault, url] = <[String; 3]>::try_from(env::args().collect::<Vec<_>>()).unwrap();
    let (real, story) =
        (Directory::for_serving(Path::new("home/vault")).unwrap(), MemoryDisk::default());
    for name in SLOT_FILES {
        story.replace(name, &real.read(name).unwrap()).unwrap();
    }
    let meta: Value = serde_json::from_slice(&real.read("vault.json").unwrap()).unwrap_or_default();
    let height =
        meta["followed"]["height"].as_u64().filter(|_| fault == "serves-a-restored-backup");
    let http = consent_client::http_client(&url).unwrap().1;
    let node = Client::in_process(Arc::new(Frozen { url, height, http }));
    let keys = KeyStore::open_or_create(Box::new(LyingDisk { real, story, fault })).unwrap();
    let vault = Arc::new(Vault::new(keys, Identity::devnet().unwrap(), node));
    vault.catch_up().await.unwrap();

    let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    println!("{}", json!({ "vault": format!("http://{}", listener.local_addr().unwrap()) }));
    consent_node::rpc::serve_vault(listener, vault).await;
}
