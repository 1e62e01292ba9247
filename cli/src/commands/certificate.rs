//! `certificate`: getting and checking certificates of erasure.

use std::path::PathBuf;

use consent_vault::{Certificate, Identity, Statement};
use serde::Serialize;
use serde_json::json;
use x_consent::{KeyId, PublicKey};

use super::{Outcome, commands};
use crate::{
    failure::Failure,
    files::{self, Destination},
    flags::UserFlag,
    output::{self, Names},
    session::Session,
};

const MAX_FILE_BYTES: u64 = 4 << 20;

commands!(CertificateCommand {
    /// Get the certificate of an erased payload from the vault
    Show(Show) = "certificate show --user alice --scope veid.document --output certificate.json",
    /// Check a certificate's signature. With --key it needs no node
    Verify(Verify) = "certificate verify certificate.json",
});

#[derive(Debug, clap::Args)]
pub(crate) struct Show {
    #[command(flatten)]
    user: UserFlag,
    /// The scope whose last erasure is meant [default: any]
    #[arg(long)]
    scope: Option<String>,
    /// The key, as `consent show` lists it
    #[arg(long, value_name = "ID", conflicts_with_all = ["user", "scope"])]
    key_id: Option<KeyId>,
    /// Also write it as JSON, for `certificate verify`
    #[arg(long, value_name = "FILE")]
    output: Option<PathBuf>,
}

impl Show {
    async fn run(self, session: &Session) -> Outcome {
        let file = self.output.as_deref().map(Destination::create).transpose()?;
        let key_id = match self.key_id {
            Some(key_id) => key_id,
            None => self.last_erased(session).await?,
        };
        let certificate = session.vault().await?.certificate(key_id).await?;
        let json = json!(certificate);
        let saved = file.map(|file| file.save(format!("{json:#}\n"))).transpose()?;
        let names = session.names_for_text().await?;
        let text = output::certificate_text(&certificate.certificate, &names);
        // The JSON is the certificate itself, and would not verify with an `output` in it.
        Ok(session.report(json, || match saved {
            Some(saved) => saved.told_after(&text),
            None => text,
        }))
    }

    async fn last_erased(&self, session: &Session) -> Result<KeyId, Failure> {
        let user = self.user.resolve(session).await?;
        let mut payloads = session.client.payloads(user, None).await?;
        let scope = session.scope(self.scope.as_deref().unwrap_or_default()).await;
        payloads.retain(|payload| self.scope.is_none() || payload.scope_id == scope);
        // With none condemned this is the newest, of which the vault will say that it is not erased.
        let last =
            payloads.iter().max_by_key(|payload| payload.condemned.map(|mark| mark.audit_sequence));
        let last = last.ok_or_else(|| {
            Failure::refused("payload_not_found", format!("{user} has no such payload"))
        })?;
        let is_live = |payload: &&consent_proto::v1::Payload| {
            payload.condemned.is_none() && payload.scope_id == last.scope_id
        };
        if let Some(live) = payloads.iter().rfind(is_live).filter(|live| *live != last) {
            output::note(&output::plain(&format!(
                "This is of an earlier payload. The key {} is still live.",
                live.key_id
            )));
        }
        Ok(last.key_id.parse()?)
    }
}

#[derive(Debug, clap::Args)]
pub(crate) struct Verify {
    /// The certificate's JSON
    file: PathBuf,
    /// The custodian's certificate key, in hex [default: the devnet's if that signed it, else the node's word]
    #[arg(long, value_name = "HEX")]
    key: Option<PublicKey>,
    /// Never ask a node
    #[arg(long)]
    offline: bool,
    /// Also compare it with the chain's own record of the key
    #[arg(long, conflicts_with = "offline")]
    on_chain: bool,
}

/// Who says that a key is the custodian's.
#[derive(Clone, Copy, Serialize)]
#[serde(rename_all = "lowercase")]
enum Source {
    Given,
    Devnet,
    Chain,
}

impl Verify {
    async fn run(self, session: &Session) -> Outcome {
        let text = files::read_text(&session.input_path(&self.file), MAX_FILE_BYTES)?;
        let invalid = |error| Failure::refused("invalid_certificate", error);
        let certificate = Certificate::parse(&text).map_err(invalid)?;
        let (trusted, source) = self.trusted_key(session, certificate.certificate.signer).await?;
        let statement = certificate.verify(trusted).map_err(invalid)?;
        if !statement.is_destroyed() {
            let why = format!(
                "it is genuine, and says that the key {} was lost, not destroyed",
                statement.key_id
            );
            return Err(Failure::refused("key_lost", why));
        }
        if self.on_chain {
            compare_with_chain(session, statement).await?;
        }
        let json = json!({ "valid": true, "trusted": source, "checked_on_chain": self.on_chain, "certificate": statement });
        Ok(session.report(json, || {
            let whose = match source {
                Source::Given => "the key that you gave",
                Source::Devnet => "the devnet's key",
                Source::Chain => "the key that the node's chain names",
            };
            let caveat = if is_the_devnets(trusted) {
                " That key is public, so this proves nothing outside a test."
            } else {
                ""
            };
            let chain = if self.on_chain {
                "It matches the chain's record."
            } else {
                "The chain's record was not compared."
            };
            let readable = output::certificate_text(statement, &Names::default());
            format!("{readable}\n\nThe signature is valid under {whose}.{caveat}\n{chain}")
        }))
    }

    /// The key inside a certificate proves nothing: a forger would put their own there.
    async fn trusted_key(
        &self,
        session: &Session,
        signer: PublicKey,
    ) -> Result<(PublicKey, Source), Failure> {
        match self.key {
            Some(key) => Ok((key, Source::Given)),
            None if is_the_devnets(signer) && session.trusts_a_network()? => Err(Failure::refused(
                "untrusted_signer",
                "anyone can sign with the devnet's key, and --trust names another chain",
            )),
            None if is_the_devnets(signer) && !self.on_chain => Ok((signer, Source::Devnet)),
            None if self.offline => Err(Failure::refused(
                "untrusted_signer",
                format!(
                    "nothing vouches for the signer {signer}; give the custodian's key with --key"
                ),
            )),
            None => {
                let custodian = session.client.roles().await?.custodian;
                let none =
                    || Failure::refused("untrusted_signer", "the node's chain has no custodian");
                Ok((custodian.ok_or_else(none)?.certificate_key, Source::Chain))
            }
        }
    }
}

fn is_the_devnets(key: PublicKey) -> bool {
    Identity::devnet().is_some_and(|identity| identity.custodian().certificate_key == key)
}

async fn compare_with_chain(session: &Session, statement: &Statement) -> Result<(), Failure> {
    let record = session.client.payload(statement.key_id, None).await?;
    let agrees = record.is_some_and(|record| {
        let heights = [record.stored, record.condemned, record.destroyed]
            .map(|mark| mark.map(|mark| mark.height));
        heights
            == [statement.stored, statement.requested, statement.completed]
                .map(|block| Some(block.height))
            && record.user_address == statement.user_address.to_string()
            && record.scope_id == statement.scope_id.as_str()
            && record.ciphertext_hash == statement.ciphertext_hash.to_string()
            && record.destruction.is_some_and(|how| how.lost != statement.is_destroyed())
    });
    agrees
        .then_some(())
        .ok_or_else(|| Failure::refused("invalid_certificate", "the chain has no such erasure"))
}
