//! Reading state without trusting the node's store.

use ics23::{CommitmentProof, HostFunctionsManager};
use prost::Message;
use x_consent::{Address, Timestamp, Wallet, keys};

use crate::{Client, Error, client::time_of};

/// The `abci_query` path that reads one raw key.
pub const STORE_PATH: &str = "/store/consent/key";
/// The type of the one proof op that such a query returns.
pub const PROOF_TYPE: &str = "ics23:jmt";

/// A wallet, or its absence, checked against a block header.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ProvenWallet {
    /// The wallet, if the subject had one.
    pub wallet: Option<Wallet>,
    /// The height of the state. The header at the next height attests it.
    pub height: u64,
    /// The time of that state's block.
    pub time: Timestamp,
    /// The app hash that the proof leads to, in upper-case hex.
    pub app_hash: String,
}

/// Checks an encoded ICS-23 proof that `key` has `value`, or has none, under `app_hash`.
pub fn verify_proof(
    proof: &[u8],
    app_hash: &[u8],
    key: &[u8],
    value: Option<&[u8]>,
) -> Result<(), Error> {
    type Host = HostFunctionsManager;
    let proof = CommitmentProof::decode(proof).map_err(|_| Error::BadProof("it is not ICS-23"))?;
    let (spec, root) = (jmt::ics23_spec(), app_hash.to_vec());
    let holds = match value {
        Some(value) => ics23::verify_membership::<Host>(&proof, &spec, &root, key, value),
        None => ics23::verify_non_membership::<Host>(&proof, &spec, &root, key),
    };
    holds.then_some(()).ok_or(Error::BadProof("it does not lead to the header's app hash"))
}

impl Client {
    /// Reads a wallet as it was after block `height`. The block after that must exist.
    ///
    /// The headers come from the same node, and their signatures are not checked.
    pub async fn prove_wallet(&self, user: Address, height: u64) -> Result<ProvenWallet, Error> {
        let key = keys::wallet(user);
        let answer =
            self.abci_query(STORE_PATH, key.as_bytes().to_vec(), Some(height), true).await?;
        let (header, next) = (self.header(height).await?, self.header(height + 1).await?);
        let follows = next.last_block_id.is_some_and(|id| id.hash == header.hash());
        if header.height.value() != height || !follows {
            return Err(Error::BadProof("the two headers do not follow each other"));
        }
        let ops = answer.proof.map(|proof| proof.ops).unwrap_or_default();
        let op = ops.iter().find(|op| op.field_type == PROOF_TYPE);
        let op = op.ok_or(Error::BadProof("the node sent none"))?;
        let value = Some(answer.value.as_slice()).filter(|value| !value.is_empty());
        verify_proof(&op.data, next.app_hash.as_bytes(), key.as_bytes(), value)?;
        Ok(ProvenWallet {
            wallet: value.map(|value| key.decode(value)).transpose().map_err(Error::bad_answer)?,
            height,
            time: time_of(&header)?,
            app_hash: hex::encode_upper(next.app_hash),
        })
    }
}
