//! `show` and `providers`: a wallet, on the node's word or with a proof.

use consent_client::Error as ClientError;
use consent_proto::v1 as pb;
use serde_json::{Value, json};
use x_consent::{Address, KeyId, Timestamp, keys};

use super::Outcome;
use crate::{
    failure::Failure,
    flags::{HeightFlag, UserFlag},
    output::{self, Names, moment, relative, wire_time},
    proving::Proof,
    session::Session,
};

#[derive(Debug, clap::Args)]
pub(crate) struct Show {
    #[command(flatten)]
    user: UserFlag,
    #[command(flatten)]
    block: HeightFlag,
    /// Check a Merkle proof against the next block's header, and its signatures against --trust. On a devnet this may mine that block
    #[arg(long)]
    prove: bool,
}

#[derive(Debug, clap::Args)]
pub(crate) struct Providers {
    #[command(flatten)]
    show: Show,
}

struct Reading {
    wallet: pb::Wallet,
    payloads: Vec<pb::Payload>,
    height: u64,
    time: Timestamp,
    proof: Option<Proof>,
}

impl Show {
    pub(super) async fn run(self, session: &Session) -> Outcome {
        let reading = self.read(session).await?;
        let names = session.names_for_text().await?;
        let mut json = output::proto_json(&reading.wallet)?;
        json["payloads"] =
            reading.payloads.iter().map(output::proto_json).collect::<Result<_, _>>()?;
        Ok(session.report(reading.json(json), || {
            let parts = [reading.summary(&names), reading.consents(), reading.access(&names)];
            parts
                .into_iter()
                .chain(reading.payloads())
                .chain([reading.footer()])
                .collect::<Vec<_>>()
                .join("\n\n")
        }))
    }

    async fn read(&self, session: &Session) -> Result<Reading, Failure> {
        let user = self.user.resolve(session).await?;
        if self.prove {
            return prove(session, user, self.block.height).await;
        }
        let request = pb::QueryWalletRequest { user_address: user.to_string() };
        let answer = session.client.query(&request, self.block.height).await?;
        let time = answer.time.unwrap_or_default().try_into()?;
        Ok(Reading {
            wallet: answer.wallet.unwrap_or_default(),
            payloads: session.client.payloads(user, Some(answer.height)).await?,
            height: answer.height,
            time,
            proof: None,
        })
    }
}

impl Providers {
    pub(super) async fn run(self, session: &Session) -> Outcome {
        let reading = self.show.read(session).await?;
        let mut providers = Vec::new();
        for (consent, grant) in reading.grants() {
            let mut json = output::proto_json(grant)?;
            (json["scope_id"], json["ends_at"]) =
                (json!(consent.scope_id), json!(end_of(consent, grant)));
            providers.push(json);
        }
        let json = json!({ "user_address": reading.wallet.user_address, "providers": providers });
        let names = session.names_for_text().await?;
        Ok(session.report(reading.json(json), || {
            format!("{}\n\n{}", reading.access(&names), reading.footer())
        }))
    }
}

async fn prove(session: &Session, user: Address, height: Option<u64>) -> Result<Reading, Failure> {
    let (state, proof) = session.attested(&session.trust().await?, height).await?;
    let height = state.height;
    let Some(mut wallet) =
        state.get(keys::wallet(user)).await?.filter(|wallet| !wallet.is_closed())
    else {
        let why = format!(
            "{user} has no wallet; its absence is proven against header {}{}",
            height + 1,
            proof.caveat
        );
        return Err(Failure::refused("wallet_not_found", why).with("proof", proof.json));
    };
    for id in wallet.active_scopes() {
        let scope = state.get(keys::scope(&id)).await?;
        wallet.apply_revisions(
            &scope.ok_or(ClientError::BadProof("a consented scope is not defined"))?,
        );
    }
    // The node lists the key ids, and the wallet shows whether it left out one that is live.
    let listed = session.client.payloads(user, Some(height)).await?;
    let mut ids =
        listed.iter().map(|payload| payload.key_id.parse()).collect::<Result<Vec<KeyId>, _>>()?;
    ids.extend(wallet.live_key_ids().filter(|id| !ids.contains(id)).collect::<Vec<_>>());
    let mut payloads = Vec::new();
    for id in ids {
        let view =
            state.get(keys::key_record(id)).await?.map(|record| record.view(&wallet, state.time));
        let theirs = view.filter(|payload| payload.user_address == user.to_string());
        payloads.push(
            theirs.ok_or(ClientError::BadProof("the node listed a payload that is not theirs"))?,
        );
    }
    Ok(Reading {
        wallet: wallet.view(state.time),
        payloads,
        height,
        time: state.time,
        proof: Some(proof),
    })
}

/// A grant ends with its consent at the latest.
fn end_of(consent: &pb::Consent, grant: &pb::ProviderGrant) -> Option<Timestamp> {
    [consent.deadline, grant.expires_at].into_iter().filter_map(wire_time).min()
}

impl Reading {
    fn json(&self, mut json: Value) -> Value {
        (json["height"], json["time"]) = (json!(self.height), json!(self.time));
        if let Some(proof) = &self.proof {
            json["proof"] = proof.json.clone();
        }
        json
    }

    fn grants(&self) -> impl Iterator<Item = (&pb::Consent, &pb::ProviderGrant)> {
        let consents = self.wallet.consents.iter();
        consents.flat_map(|consent| consent.providers.iter().map(move |grant| (consent, grant)))
    }

    fn when(&self, time: Option<Timestamp>) -> String {
        time.map_or_else(|| "none".to_owned(), |time| relative(time, self.time))
    }

    fn summary(&self, names: &Names) -> String {
        let (address, settings) =
            (&self.wallet.user_address, self.wallet.settings.unwrap_or_default());
        let state = |on| if on { "on" } else { "off" }.to_owned();
        let name = Some(names.of(address)).filter(|name| name != address);
        let delegates = self.wallet.delegates.iter().map(|delegation| {
            let until = wire_time(delegation.expires_at)
                .map(|end| format!(", until {}", relative(end, self.time)));
            (
                "Delegate",
                format!("{}{}", names.of(&delegation.delegate_address), until.unwrap_or_default()),
            )
        });
        let holds = self.wallet.holds.iter().map(|scope| {
            ("Legal hold", if scope.is_empty() { "every scope".into() } else { scope.clone() })
        });
        output::fields(
            [
                ("Wallet", name.map_or(address.clone(), |name| format!("{name}, {address}"))),
                ("Consent version", self.wallet.consent_version.to_string()),
                ("Share with providers", state(settings.share_with_providers)),
                ("Share for verification", state(settings.share_for_verification)),
                ("Allow re-verification", state(settings.allow_re_verification)),
                ("Allow derived features", state(settings.allow_derived_feature_sharing)),
                ("Global expiry", self.when(wire_time(settings.global_expires_at))),
            ]
            .into_iter()
            .chain(delegates)
            .chain(holds),
        )
    }

    fn consents(&self) -> String {
        if self.wallet.consents.is_empty() {
            return "No consents.".to_owned();
        }
        let row = |consent: &pb::Consent| {
            let restrictions = consent.restrictions.iter().map(|text| format!(" [{text}]"));
            [
                consent.scope_id.clone(),
                consent.status.clone(),
                self.when(wire_time(consent.deadline.or(consent.revoked_at))),
                consent.cause.clone(),
                consent.purpose.clone() + &restrictions.collect::<String>(),
            ]
        };
        let header = ["SCOPE", "STATUS", "ENDS", "CAUSE", "PURPOSE [RESTRICTIONS]"];
        output::table(header, self.wallet.consents.iter().map(row))
    }

    fn access(&self, names: &Names) -> String {
        if self.grants().next().is_none() {
            return "No provider has access.".to_owned();
        }
        let rows = self.grants().map(|(consent, grant)| {
            [
                names.of(&grant.provider_address).to_owned(),
                consent.scope_id.clone(),
                self.when(end_of(consent, grant)),
                grant.max_accesses.map_or(grant.accesses.to_string(), |max| {
                    format!("{} of {max}", grant.accesses)
                }),
                grant.purpose.clone()
                    + &grant.conditions.iter().map(|test| format!(" [{test}]")).collect::<String>(),
            ]
        });
        output::table(["PROVIDER", "SCOPE", "ENDS", "ACCESSES", "PURPOSE [CONDITIONS]"], rows)
    }

    fn payloads(&self) -> Option<String> {
        let rows = self.payloads.iter().map(|payload| {
            let lost = payload.destruction.as_ref().is_some_and(|how| how.lost);
            let note = if payload.held {
                ", held"
            } else if lost {
                ", key lost"
            } else {
                ""
            };
            [
                payload.scope_id.clone(),
                format!("{}{note}", payload.state),
                self.when(wire_time(payload.erase_at)),
                payload.trigger.clone(),
                if payload.off_chain { "vault" } else { "chain" }.to_owned(),
                payload.key_id.clone(),
            ]
        });
        let header = ["PAYLOAD", "STATE", "ERASURE", "TRIGGER", "KEPT IN", "KEY"];
        (!self.payloads.is_empty()).then(|| output::table(header, rows))
    }

    fn footer(&self) -> String {
        let proof = self.proof.as_ref().map(|proof| format!("\n{}", proof.text));
        format!("As of block {}, {}{}", self.height, moment(self.time), proof.unwrap_or_default())
    }
}
