//! `receipt accept`: the controller signs an agent receipt, but only the subject can make it stand.

use std::path::PathBuf;

use consent_proto::v1 as pb;
use consent_receipts::Receipt;
use serde_json::json;

use super::{
    facts::{Basis, seconds, to_wire},
    files,
    keys::TrustFlags,
    options::account_of_did,
};
use crate::{commands::Outcome, failure::Failure, output, session::Session};

#[derive(Debug, clap::Args)]
pub(crate) struct Accept {
    /// The output of `receipt issue --offer`. `receipt verify` shows what it allows
    file: PathBuf,
    #[command(flatten)]
    trust: TrustFlags,
}

impl Accept {
    pub(super) async fn run(self, session: &Session) -> Outcome {
        let (receipt, key) = (files::receipt(session, &self.file)?, session.signer().await?);
        let (Receipt::Agent(offer), user_address) = (&receipt, key.address().to_string()) else {
            return Err(Failure::usage("only an agent receipt is offered and accepted"));
        };
        let claims = offer.claims();
        if claims.delegator != user_address {
            return Err(Failure::refused("unauthorized", "it is another subject's receipt"));
        }
        let stated = |name: &str| claims.consent.get(name);
        let basis =
            Basis::read(session, key.address(), stated("scope").and_then(|scope| scope.as_str()))
                .await?;
        receipt.verify(&self.trust.resolve(session, true).await?, seconds(basis.now)).signature?;
        let terms = [
            ("chain_id", json!(session.client.chain_id().await?)),
            ("restrictions", json!(basis.terms.restrictions)),
            ("notice_version", json!(basis.terms.notice_version)),
        ];
        if let Some((name, _)) = terms
            .iter()
            .find(|(name, current)| stated(name).is_some_and(|stated| stated != current))
        {
            return Err(Failure::refused(
                "terms_changed",
                format!("it does not state the consent's {name}"),
            ));
        }

        let holder = claims.agent_id.parse().ok().or_else(|| account_of_did(&claims.agent_id));
        let message = pb::MsgAnchorReceipt {
            issuer_address: user_address.clone(),
            user_address,
            scope_id: basis.terms.scope_id,
            consent_version: basis.consent_version,
            receipt_id: receipt.id().to_owned(),
            digest: receipt.digest().to_string(),
            format: receipt.format().to_string(),
            holder_address: holder.iter().map(ToString::to_string).collect(),
            valid_from: claims.nbf.map(to_wire),
            expires_at: Some(to_wire(claims.exp)),
            max_uses: Some(claims.uses),
            ..Default::default()
        };
        let sent = session.commit(&key, &message).await?;
        Ok(session.report(sent.json, || output::quoted(&receipt.render()) + &sent.text))
    }
}
