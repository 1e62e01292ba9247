//! `keys`: the keyring.

use std::{
    io::{self, IsTerminal},
    path::PathBuf,
};

use consent_client::{KeyringError, Mnemonic, devnet};
use serde_json::json;

use super::{Outcome, commands};
use crate::{failure::Failure, output, prompt, session::Session};

commands!(KeysCommand {
    /// Make a key, or recover one. It is encrypted with a passphrase, asked for or in CONSENT_PASSPHRASE
    Add(Add) = "keys add dana --recover",
    /// List your keys
    List(List) = "keys list",
    /// Print a key's address
    Show(Show) = "keys show dana",
    /// Delete a key. Only its mnemonic can bring it back
    Delete(Delete) = "keys delete dana",
});

#[derive(Debug, clap::Args)]
pub(crate) struct Add {
    /// What to call it
    name: String,
    /// Take the BIP-39 mnemonic from the terminal or standard input
    #[arg(long)]
    recover: bool,
    /// Take the mnemonic from this file
    #[arg(long, value_name = "FILE")]
    mnemonic_file: Option<PathBuf>,
    /// The last step of the path m/44'/118'/0'/0/INDEX
    #[arg(long, default_value = "0", value_parser = clap::value_parser!(u32).range(..1 << 31))]
    index: u32,
}

impl Add {
    async fn run(self, session: &Session) -> Outcome {
        let Self { name, recover, mnemonic_file, index } = self;
        if session.keyring.address(&name)?.is_some() {
            return Err(KeyringError::Exists(name).into());
        }
        let is_new = !recover && mnemonic_file.is_none();
        let mnemonic = if is_new {
            Mnemonic::generate()?
        } else {
            prompt::mnemonic(mnemonic_file.as_deref())?
        };
        let key = mnemonic.key(index)?;
        session.keyring.add(&name, &key, &prompt::new_passphrase(&name)?)?;

        let mut json = json!({ "name": name, "address": key.address() });
        let mut text = format!("Added {name}: {}", key.address());
        if is_new {
            let phrase = mnemonic.phrase();
            json["mnemonic"] = phrase.as_str().into();
            text += "\n\nWrite these words down. They are not stored, and nothing else can recover the key.\n\n";
            text += &phrase;
        }
        Ok(session.report(json, || text))
    }
}

#[derive(Debug, clap::Args)]
pub(crate) struct List {}

impl List {
    async fn run(self, session: &Session) -> Outcome {
        let keys = session.keyring.list()?;
        let json: Vec<_> = keys
            .iter()
            .map(|(name, address)| json!({ "name": name, "address": address }))
            .collect();
        Ok(session.report(json!({ "keys": json }), || {
            if keys.is_empty() {
                let ready = devnet::ACCOUNTS.join(", ");
                return format!(
                    "No keys; `consent keys add NAME` makes one. A devnet also knows {ready}."
                );
            }
            output::table(
                ["NAME", "ADDRESS"],
                keys.into_iter().map(|(name, address)| [name, address.to_string()]),
            )
        }))
    }
}

#[derive(Debug, clap::Args)]
pub(crate) struct Show {
    /// A key in the keyring, or a devnet's account
    name: String,
}

impl Show {
    async fn run(self, session: &Session) -> Outcome {
        let address = session.address(&self.name).await?;
        Ok(session.report(json!({ "name": self.name, "address": address }), || address.to_string()))
    }
}

#[derive(Debug, clap::Args)]
pub(crate) struct Delete {
    /// The key
    name: String,
    /// Do not ask first
    #[arg(long)]
    yes: bool,
}

impl Delete {
    async fn run(self, session: &Session) -> Outcome {
        let name = self.name;
        let address =
            session.keyring.address(&name)?.ok_or_else(|| KeyringError::NotFound(name.clone()))?;
        if !self.yes {
            if !io::stdin().is_terminal() {
                return Err(Failure::usage("there is no terminal to ask on; add --yes"));
            }
            prompt::confirm(&format!(
                "Delete {name} ({address})? Without it you cannot withdraw its consents."
            ))?;
        }
        session.keyring.delete(&name)?;
        Ok(session
            .report(json!({ "deleted": name, "address": address }), || format!("Deleted {name}.")))
    }
}
