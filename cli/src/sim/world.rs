//! A chain to play lines on.

use std::{path::Path, sync::Arc};

use clap::{CommandFactory, FromArgMatches};
use consent_client::{BlockEvents, Keyring};
use consent_ledger::Violation;
use consent_node::{
    db::{MemoryDb, SharedDb},
    devnet::{ClockKind, Devnet, Options},
    rpc::Rpc,
};
use consent_vault::{Identity, KeyStore, MemoryDisk, Remote, Vault};
use rand::SeedableRng;
use rand_chacha::ChaCha20Rng;
use serde_json::Value;

use super::watch::Watch;
use crate::{
    Cli,
    commands::Command,
    failure::Failure,
    session::{Scenario, Session},
};

/// What came of one line.
pub(super) struct Played {
    /// The command's name, such as `payload put`.
    pub name: String,
    pub outcome: Result<Value, Failure>,
    /// Every block that it caused, the vault's confirmations included.
    pub blocks: Vec<BlockEvents>,
    pub violation: Option<Violation>,
}

/// The application and its vault, in memory.
struct Local {
    devnet: Arc<Devnet>,
    _rpc: Arc<Rpc>,
    _keyring: tempfile::TempDir,
}

impl Drop for Local {
    fn drop(&mut self) {
        // In memory there is nothing that could fail to be saved.
        let _ = self.devnet.stop();
    }
}

pub(super) struct World {
    pub session: Session,
    pub watch: Option<Watch>,
    pub height: u64,
    parser: clap::Command,
    _local: Option<Local>,
}

impl World {
    /// A fresh chain: the manual clock from 2030-01-01, and a vault whose keys come from a seed.
    pub(super) async fn fresh(outer: &Session, dir: &Path) -> Result<Self, Failure> {
        let db: SharedDb = Arc::new(MemoryDb::default());
        let mut options = Options::default();
        options.clock = Some(ClockKind::Manual);
        let devnet = Devnet::start(db.clone(), &options)?;
        let (rpc, keyring) = (
            Rpc::unlisted(devnet.clone()),
            tempfile::tempdir().map_err(Failure::io("make a keyring"))?,
        );
        let identity = Identity::devnet()
            .ok_or_else(|| Failure::refused("internal", "the devnet has no custodian"))?;
        let keys = KeyStore::open_or_create(Box::new(MemoryDisk::default()))?;
        let vault = Arc::new(
            Vault::new(keys, identity, rpc.client_for_vault())
                .with_randomness(ChaCha20Rng::seed_from_u64(0)),
        );
        rpc.attach_vault(vault.clone());

        let mut session = outer.clone();
        (session.client, session.keyring) = (rpc.client(), Keyring::new(keyring.path()));
        session.trust_file = None;
        session.scenario = Some(Scenario {
            dir: dir.into(),
            scratch: scratch()?,
            vault: Some(Remote::over(&session.client, vault).await?),
        });
        let watch = Some(Watch::new(&session.client, db).await?);
        let local = Some(Local { devnet, _rpc: rpc, _keyring: keyring });
        Ok(Self { session, watch, height: 1, parser: Cli::command(), _local: local })
    }

    /// The devnet that `--node` names. Its earlier history is unknown, so no invariant is watched.
    pub(super) async fn remote(outer: &Session, dir: &Path) -> Result<Self, Failure> {
        if !outer.is_devnet().await? {
            return Err(Failure::refused("not_a_devnet", "a scenario runs only on a devnet"));
        }
        let mut session = outer.clone();
        session.scenario = Some(Scenario { dir: dir.into(), scratch: scratch()?, vault: None });
        let height = session.client.tip().await?.height;
        Ok(Self { session, watch: None, height, parser: Cli::command(), _local: None })
    }

    /// Runs a line, and checks the invariants after each of its blocks.
    ///
    /// `is_last` is asked with the height that the line reached. After the last, everything is checked.
    pub(super) async fn play(
        &mut self,
        words: &[String],
        is_last: impl FnOnce(u64) -> bool,
    ) -> Result<Played, Failure> {
        let name = words
            .iter()
            .take(2)
            .take_while(|word| !word.starts_with('-'))
            .cloned()
            .collect::<Vec<_>>()
            .join(" ");
        let outcome = self.execute(words).await;
        let (client, mut blocks, mut violation) = (&self.session.client, Vec::new(), None);
        for height in self.height + 1..=client.tip().await?.height {
            let parts = client.block_parts(height).await?;
            if let Some(watch) = &mut self.watch {
                violation = violation.or(watch.after_block(client, &parts).await?.err());
            }
            blocks.push(BlockEvents::joined(parts));
            self.height = height;
        }
        if let Some(watch) = &mut self.watch {
            violation = violation.or(watch.after_answer(&outcome).err());
            if violation.is_none() && is_last(self.height) {
                violation = watch.check_everything(client).await?.err();
            }
        }
        Ok(Played { name, outcome, blocks, violation })
    }

    async fn execute(&mut self, words: &[String]) -> Result<Value, Failure> {
        let matches = self.parser.try_get_matches_from_mut(
            ["consent"].into_iter().chain(words.iter().map(String::as_str)),
        )?;
        let Cli { command, mut globals } = Cli::from_arg_matches(&matches)?;
        if matches.value_source("home") == Some(clap::parser::ValueSource::EnvVariable) {
            globals.home = None;
        }
        if matches!(command, Command::Drill(_)) {
            return Err(Failure::usage("a scenario cannot run a drill"));
        }
        Box::pin(command.run(&self.session.for_line(globals)?)).await?.into_json()
    }
}

impl From<consent_node::Error> for Failure {
    fn from(error: consent_node::Error) -> Self {
        Self::refused(error.name(), &error)
    }
}

fn scratch() -> Result<Arc<tempfile::TempDir>, Failure> {
    Ok(tempfile::tempdir().map_err(Failure::io("make a scratch folder"))?.into())
}
