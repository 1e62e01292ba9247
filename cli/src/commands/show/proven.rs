//! A wallet worked out here, from records that are each proven.

use consent_client::Error as ClientError;
use x_consent::{Address, KeyId, keys};

use super::Reading;
use crate::{failure::Failure, session::Session};

pub(super) async fn read(
    session: &Session,
    user: Address,
    height: Option<u64>,
) -> Result<Reading, Failure> {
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
