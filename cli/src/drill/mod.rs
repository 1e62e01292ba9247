//! `consent drill`: erase made-up data, then try every way to get it back.
//!
//! Each attack is first shown to work before the erasure, so that its failure afterwards means
//! something. The drill asks only for keys that it created.

mod attack;
mod cast;
mod erase;
mod html;
mod leave;
mod record;
mod scan;
mod stage;
mod wrap_up;

use std::{fs, path::PathBuf};

use consent_client::{Client, Key, Mnemonic, Tx};
use consent_vault::{Certificate, Remote};
use serde_json::json;

use self::{cast::Specimen, record::Record, stage::Stage};
use crate::{commands::Outcome, failure::Failure, files::Destination, session::Session};

const STEPS: [&str; 6] = [
    "Store payloads, prove that they decrypt, and back up the vault",
    "Erase by each trigger, and keep the neighbours",
    "Try every way back in",
    "Scan every file of the node and the vault",
    "Restore the backup, then rotate",
    "Confirm the neighbours, the certificates and the chain",
];
const REPORTS: [&str; 3] = ["report.txt", "report.json", "report.html"];
const NEEDS_FILES: &str = "it needs the files of the node and the vault";
const NEEDS_TIME: &str = "it needs control of time";

#[derive(Debug, clap::Args)]
pub(crate) struct Args {
    /// The folder for report.txt, report.json and report.html
    #[arg(long, value_name = "DIR", default_value = "drill-report")]
    output: PathBuf,
    /// The consentd that runs the throwaway devnet [default: the one beside this program, or on PATH]
    #[arg(long, value_name = "PATH", conflicts_with = "node")]
    consentd: Option<PathBuf>,
}

struct Drill {
    client: Client,
    vault: Remote,
    /// The drill's own devnet. Against a running network there is none.
    stage: Option<Stage>,
    provider: Key,
    specimens: Vec<Specimen>,
    certificates: Vec<Certificate>,
    record: Record,
}

impl Args {
    pub(crate) async fn run(self, session: &Session) -> Outcome {
        let unwritable = || Failure::io(format!("write the report in {}", self.output.display()));
        fs::create_dir_all(&self.output).map_err(unwritable())?;
        // An earlier verdict must not stand in for a drill that cannot finish.
        for old in REPORTS.map(|name| self.output.join(name)) {
            if old.exists() {
                fs::remove_file(old).map_err(unwritable())?;
            }
        }
        let interrupted =
            consent_serve::interruption().map_err(Failure::io("watch for signals"))?;
        let drill = async {
            Ok::<_, Failure>(Drill::prepare(session, self.consentd.clone()).await?.run().await)
        };
        // Dropping the drill stops its processes and deletes their files.
        let record = tokio::select! {
            record = drill => record?,
            () = interrupted => {
                return Err(Failure::refused("cancelled", "the drill was interrupted"));
            }
        };

        let (json, text) = (json!(record), record.to_text());
        let contents = [&text, &format!("{json:#}\n"), &html::page(&record)];
        for (name, content) in REPORTS.into_iter().zip(contents) {
            Destination::create(&self.output.join(name))?.save(content)?;
        }
        let denial = (!record.passed).then(|| Failure::refused("drill_failed", record.verdict()));
        let written =
            format!("{text}\nThe report is in {}, as text, JSON and HTML.", self.output.display());
        Ok(session.report(json, || written).denied_by(denial))
    }
}

impl Drill {
    /// Only `--node` itself aims a drill at a network: a variable left in a shell must not.
    async fn prepare(session: &Session, consentd: Option<PathBuf>) -> Result<Self, Failure> {
        let (stage, client, vault) = if session.node_was_named {
            (None, session.client.clone(), session.vault().await?)
        } else {
            let mut stage = Stage::start(consentd).await?;
            let vault = stage.start_vault().await?;
            let client = stage.client.clone();
            (Some(stage), client, vault)
        };
        let record = Record::new(client.chain_id().await?, stage.is_some());
        let (specimens, certificates) = Default::default();
        Ok(Self { client, vault, stage, provider: made_up_key()?, specimens, certificates, record })
    }

    async fn run(mut self) -> Record {
        let mut stopped = false;
        for (index, title) in STEPS.into_iter().enumerate() {
            self.record.begin(title, STEPS.len());
            let outcome = match index {
                _ if stopped => {
                    self.record.skip("The whole step", "an earlier step could not finish")
                }
                0 => self.store().await,
                1 => self.erase().await,
                2 => self.attack().await,
                3 => self.scan(),
                4 => self.restore_and_rotate().await,
                _ => self.confirm().await,
            };
            if let Err(failure) = outcome {
                self.record.check(
                    "The step runs to its end",
                    false,
                    format!("{}: {}", failure.name, failure.message),
                );
                stopped = true;
                if self.stage.is_none() {
                    self.leave().await;
                }
            }
        }
        self.record.certificates = self.certificates;
        self.record
    }

    async fn send(&self, key: &Key, tx: Tx) -> Result<u64, Failure> {
        Ok(self.client.submit(key, &tx).await?.block.height)
    }

    fn erased(&self) -> impl Iterator<Item = &Specimen> {
        self.specimens.iter().filter(|specimen| specimen.trigger.is_some())
    }
}

fn made_up_key() -> Result<Key, Failure> {
    Ok(Mnemonic::generate()?.key(0)?)
}

impl From<consent_vault::StoreError> for Failure {
    fn from(error: consent_vault::StoreError) -> Self {
        Self::refused("vault_storage", error)
    }
}
