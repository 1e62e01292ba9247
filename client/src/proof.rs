//! Reading state without trusting the node's store.

use borsh::{BorshDeserialize, BorshSerialize};
use ics23::{CommitmentProof, HostFunctionsManager};
use prost::Message;
use x_consent::{Timestamp, record::Key};

use crate::{Client, Error, client::time_of};

/// The `abci_query` path that reads one raw key.
pub const STORE_PATH: &str = "/store/consent/key";
/// The type of the one proof op that such a query returns.
pub const PROOF_TYPE: &str = "ics23:jmt";

/// The state after one block, as the next header attests it.
#[non_exhaustive]
pub struct Attested<'a> {
    client: &'a Client,
    /// The height of the state.
    pub height: u64,
    /// The time of that state's block.
    pub time: Timestamp,
    /// The app hash that proofs must lead to.
    pub app_hash: Vec<u8>,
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
    /// Checks that the node has the header after block `height`, and that it follows that block's.
    ///
    /// Both come from the same node, and their signatures are not checked.
    pub async fn attested(&self, height: u64) -> Result<Attested<'_>, Error> {
        let (header, next) = (self.header(height).await?, self.header(height + 1).await?);
        let follows = next.last_block_id.is_some_and(|id| id.hash == header.hash());
        if header.height.value() != height || !follows {
            return Err(Error::BadProof("the two headers do not follow each other"));
        }
        Ok(Attested {
            client: self,
            height,
            time: time_of(&header)?,
            app_hash: next.app_hash.into(),
        })
    }
}

impl Attested<'_> {
    /// The record at `key`, or its absence, proven against the app hash.
    pub async fn get<V: BorshSerialize + BorshDeserialize>(
        &self,
        key: Key<V>,
    ) -> Result<Option<V>, Error> {
        let answer = self
            .client
            .abci_query(STORE_PATH, key.as_bytes().into(), Some(self.height), true)
            .await?;
        let ops = answer.proof.map(|proof| proof.ops).unwrap_or_default();
        let op = ops.iter().find(|op| op.field_type == PROOF_TYPE);
        let op = op.ok_or(Error::BadProof("the node sent none"))?;
        let value = Some(answer.value.as_slice()).filter(|value| !value.is_empty());
        verify_proof(&op.data, &self.app_hash, key.as_bytes(), value)?;
        value.map(|value| key.decode(value)).transpose().map_err(Error::bad_answer)
    }
}
