//! What every command works with: the node, the keys, and the form of its output.

use std::{collections::BTreeMap, path::PathBuf, sync::Arc};

use consent_client::{Client, Committed, Key, Keyring, KeyringError, Tx, devnet};
use consent_proto::v1 as pb;
use consent_vault::Remote;
use prost::Name;
use serde_json::Value;
use tempfile::TempDir;
use x_consent::{Address, Timestamp};

use crate::{
    Globals,
    failure::Failure,
    output::{self, Names, Report},
    prompt,
    proving::TrustFile,
};

const DEFAULT_NODE: &str = "http://127.0.0.1:26657";

#[derive(Clone)]
pub(crate) struct Session {
    pub client: Client,
    pub keyring: Keyring,
    pub home: PathBuf,
    pub json: bool,
    /// Whether `--node` itself named the node.
    pub node_was_named: bool,
    /// Set while a scenario runs: no one is there to ask, and nothing may print by itself.
    pub scenario: Option<Scenario>,
    pub trust_file: Option<TrustFile>,
    vault: Option<String>,
    from: Option<String>,
    on_behalf_of: Option<String>,
}

#[derive(Clone)]
pub(crate) struct Scenario {
    /// Where the scenario's own data files are.
    pub dir: PathBuf,
    /// Where the receipts that it issues go.
    pub scratch: Arc<TempDir>,
    pub vault: Option<Remote>,
}

/// A committed transaction, and its report so far.
pub(crate) struct Sent {
    pub committed: Committed,
    pub json: Value,
    pub text: String,
    pub names: Names,
}

impl Session {
    pub(crate) fn new(
        Globals { node, vault, trust, home, from, on_behalf_of, json }: Globals,
    ) -> Result<Self, Failure> {
        let home = home.or_else(|| Some(std::env::home_dir()?.join(".consent")));
        let home = home.ok_or_else(|| Failure::usage("there is no home directory; give --home"))?;
        let node_was_named = node.is_some();
        let node =
            node.or_else(|| std::env::var("CONSENT_NODE").ok().filter(|url| !url.is_empty()));
        let client = Client::new(node.as_deref().unwrap_or(DEFAULT_NODE))?;
        // An empty variable is a file that cannot be read, and never a way to trust less carefully.
        let trust = trust.or_else(|| std::env::var_os("CONSENT_TRUST").map(PathBuf::from));
        Ok(Self {
            client,
            keyring: Keyring::new(home.join("keys")),
            home,
            json,
            node_was_named,
            trust_file: trust.map(TrustFile::new),
            vault,
            from,
            on_behalf_of,
            scenario: None,
        })
    }

    /// The session of one line of a scenario, which may choose its signer and nothing else.
    pub(crate) fn for_line(
        &self,
        Globals { node, vault, trust, home, from, on_behalf_of, .. }: Globals,
    ) -> Result<Self, Failure> {
        if node.is_some() || vault.is_some() || trust.is_some() || home.is_some() {
            return Err(Failure::usage(
                "a scenario's line cannot name a node, a vault, a trust file or a home",
            ));
        }
        Ok(Self { from, on_behalf_of, json: true, ..self.clone() })
    }

    /// Whether the devnet's public keys may be used. The node's word does not outweigh `--trust`.
    pub(crate) async fn is_devnet(&self) -> Result<bool, Failure> {
        match (self.client.is_devnet().await?, &self.trust_file) {
            (true, Some(file)) => Ok(file.read()?.is_devnet()),
            (claimed, _) => Ok(claimed),
        }
    }

    pub(crate) async fn vault(&self) -> Result<Remote, Failure> {
        if self.on_behalf_of.is_some() {
            return Err(Failure::refused(
                "unauthorized",
                "a delegate cannot store, read or erase payloads",
            ));
        }
        match self.scenario.as_ref().and_then(|scenario| scenario.vault.clone()) {
            Some(vault) => Ok(vault),
            None => Ok(Remote::connect(&self.client, self.vault.as_deref()).await?),
        }
    }

    /// Whose wallet a message from `key` is about.
    pub(crate) async fn principal(&self, key: &Key) -> Result<String, Failure> {
        match &self.on_behalf_of {
            Some(subject) => Ok(self.address(subject).await?.to_string()),
            None => Ok(key.address().to_string()),
        }
    }

    /// An address, a key in the keyring, or a devnet's account, in that order.
    pub(crate) async fn address(&self, who: &str) -> Result<Address, Failure> {
        let not_an_address = match who.parse() {
            Ok(address) => return Ok(address),
            Err(error) => Failure::from(error),
        };
        match self.keyring.address(who) {
            Ok(Some(address)) => Ok(address),
            Ok(None) if who.to_lowercase().starts_with("consent1") => Err(not_an_address),
            Ok(None) => Ok(self.devnet_key(who).await?.address()),
            Err(KeyringError::InvalidName(_)) => Err(not_an_address),
            Err(error) => Err(error.into()),
        }
    }

    pub(crate) async fn optional_address(
        &self,
        who: Option<&str>,
    ) -> Result<Option<Address>, Failure> {
        match who {
            Some(who) => self.address(who).await.map(Some),
            None => Ok(None),
        }
    }

    /// A scope's id, in which a custom scope's provider may be given by its key's name.
    pub(crate) async fn scope(&self, id: &str) -> String {
        let parts = id.strip_prefix("provider.").and_then(|rest| rest.split_once('.'));
        if let Some((who, name)) = parts
            && let Ok(owner) = self.address(who).await
        {
            return format!("provider.{owner}.{name}");
        }
        id.to_owned()
    }

    /// The account that `flag` names, or else the one in `--on-behalf-of` or `--from`.
    pub(crate) async fn address_or_own(
        &self,
        who: Option<&str>,
        flag: &str,
    ) -> Result<Address, Failure> {
        let missing = || Failure::usage(format!("give {flag} or --from"));
        self.address(
            who.or(self.on_behalf_of.as_deref()).or(self.from.as_deref()).ok_or_else(missing)?,
        )
        .await
    }

    pub(crate) fn has_signer(&self) -> bool {
        self.from.is_some()
    }

    pub(crate) async fn signer(&self) -> Result<Key, Failure> {
        let from = self.from.as_deref();
        let from = from.ok_or_else(|| Failure::usage("give --from, the key that signs"))?;
        let address = self.address(from).await?;
        let name = match from.parse::<Address>() {
            Ok(_) => self.names().await?.get(address).unwrap_or(from).to_owned(),
            Err(_) => from.to_owned(),
        };
        match self.keyring.address(&name) {
            Ok(Some(_)) => Ok(self.keyring.unlock(&name, &prompt::passphrase(&name)?)?),
            _ => self.devnet_key(&name).await,
        }
    }

    async fn devnet_key(&self, name: &str) -> Result<Key, Failure> {
        let unknown =
            |why| Failure::misuse("unknown_key", format!("there is no key named {name}{why}"));
        let key = devnet::account(name).ok_or_else(|| unknown(""))?;
        if !self.is_devnet().await? {
            return Err(unknown(", as this chain is not a devnet"));
        }
        Ok(key)
    }

    /// The names by which this user knows addresses.
    pub(crate) async fn names(&self) -> Result<Names, Failure> {
        let mut by_name = BTreeMap::new();
        if self.is_devnet().await? {
            let account =
                |name: &&str| Some(((*name).to_owned(), devnet::account(name)?.address()));
            by_name.extend(devnet::ACCOUNTS.iter().filter_map(account));
        }
        // Names only adorn the output, so a damaged key file is left for `keys` to report.
        by_name.extend(self.keyring.list().unwrap_or_default());
        Ok(by_name.into_iter().map(|(name, address)| (address, name)).collect())
    }

    /// Signs the message that `build` makes from the signer's address, and reports its events.
    pub(crate) async fn send<M: Name>(
        &self,
        build: impl FnOnce(String) -> M,
    ) -> Result<Report, Failure> {
        let sent = self.sign_and_commit(build).await?;
        Ok(self.report(sent.json, || sent.text))
    }

    pub(crate) async fn sign_and_commit<M: Name>(
        &self,
        build: impl FnOnce(String) -> M,
    ) -> Result<Sent, Failure> {
        let key = self.signer().await?;
        self.commit(&key, &build(self.principal(&key).await?)).await
    }

    /// Signs a message and waits for its block.
    pub(crate) async fn commit<M: Name>(&self, key: &Key, message: &M) -> Result<Sent, Failure> {
        // Asked first, so that nothing can fail between a commit and its report.
        let names = self.names_for_text().await?;
        let tx = if self.on_behalf_of.is_some() {
            let message =
                Some(prost_types::Any { type_url: M::type_url(), value: message.encode_to_vec() });
            Tx::new(&pb::MsgActOnBehalf { delegate_address: key.address().to_string(), message })
        } else {
            Tx::new(message)
        };
        let committed = self.client.submit(key, &tx).await?;
        let (hash, block) = (Some(committed.hash.as_str()), &committed.block);
        let (json, text) =
            (output::block_json(hash, block), output::block_text(hash, block, &names));
        Ok(Sent { committed, json, text, names })
    }

    /// The last block at or before a time. With no time, `None` for the newest.
    pub(crate) async fn height_at(&self, at: Option<Timestamp>) -> Result<Option<u64>, Failure> {
        let Some(at) = at else { return Ok(None) };
        let too_early =
            || Failure::refused("invalid_time", format!("the node has no block as early as {at}"));
        self.client.height_at(at).await?.ok_or_else(too_early).map(Some)
    }

    /// As [`Self::names`], but free under `--json`, which shows addresses.
    pub(crate) async fn names_for_text(&self) -> Result<Names, Failure> {
        if self.json { Ok(Names::default()) } else { self.names().await }
    }

    pub(crate) fn report(&self, json: Value, text: impl FnOnce() -> String) -> Report {
        if self.json { Report::json(json) } else { Report::text(text()) }
    }
}
