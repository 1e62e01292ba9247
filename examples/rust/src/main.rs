//! One consent's story, with `consent-client`. The argument is the node's RPC URL.

use std::env;

use anyhow::{Result, bail};
use consent_client::{Client, Error, Key, Mnemonic, Tx};
use consent_proto::v1 as pb;

#[tokio::main]
async fn main() -> Result<()> {
    let client = Client::new(env::args().nth(1).as_deref().unwrap_or("http://127.0.0.1:26657"))?;
    // There is no token, so new keys can sign at once.
    let mnemonic =
        env::var("CONSENT_MNEMONIC").map_or(Mnemonic::generate(), |text| text.parse())?;
    let (user, provider) = (mnemonic.key(0)?, mnemonic.key(1)?);
    let [user_address, provider_address] = [&user, &provider].map(|key| key.address().to_string());
    let scope_id = "veid.basic".to_owned();

    let params = client.query(&pb::QueryParamsRequest {}, None).await?.params.unwrap_or_default();
    let register = pb::MsgRegisterProvider {
        provider_address: provider_address.clone(),
        name: "Example Bank".into(),
        agreement_hash: params.agreement_hash,
    };
    send(&client, &provider, Tx::new(&register)).await?;

    let settings = pb::SettingsUpdate { share_with_providers: Some(true), ..Default::default() };
    let enroll = pb::MsgEnroll {
        user_address: user_address.clone(),
        settings: Some(settings),
        ..Default::default()
    };
    send(&client, &user, Tx::new(&enroll)).await?;

    let grant = pb::MsgGrantConsent {
        user_address: user_address.clone(),
        scope_id: scope_id.clone(),
        purpose: "KYC".into(),
        ..Default::default()
    };
    send(&client, &user, Tx::new(&grant)).await?;

    let admit = pb::MsgGrantProvider {
        user_address: user_address.clone(),
        scope_id: scope_id.clone(),
        provider_address: provider_address.clone(),
        ..Default::default()
    };
    send(&client, &user, Tx::new(&admit)).await?;

    let share = pb::MsgShareIdentityWithProvider {
        provider_address,
        user_address: user_address.clone(),
        scope_id: scope_id.clone(),
        ..Default::default()
    };
    send(&client, &provider, Tx::new(&share)).await?;

    let revoke = pb::MsgRevokeConsent { user_address, scope_id, ..Default::default() };
    send(&client, &user, Tx::new(&revoke)).await?;

    match client.submit(&provider, &Tx::new(&share)).await {
        Err(Error::Refused(refusal)) => println!("refused: {}: {}", refusal.name, refusal.message),
        other => bail!("the share was not refused: {other:?}"),
    }
    Ok(())
}

/// Waits for the transaction's block, and prints the module's events.
async fn send(client: &Client, key: &Key, tx: Tx) -> Result<(), Error> {
    for event in client.submit(key, &tx).await?.block.events {
        println!("{}", event.kind);
    }
    Ok(())
}
