use std::sync::{Arc, OnceLock};

use consent_client::{PROOF_TYPE, STORE_PATH};
use consent_proto::{QueryRequest, SdkCode, v1 as pb};
use cosmos_sdk_proto::{
    Any,
    cosmos::{
        auth::v1beta1::{BaseAccount, QueryAccountRequest, QueryAccountResponse},
        base::abci::v1beta1::{GasInfo, Result as TxOutcome, TxMsgData},
        crypto::secp256k1::PubKey,
        tx::v1beta1::{SimulateRequest, SimulateResponse, TxRaw},
    },
};
use prost::Message;
use tendermint::{
    abci::{request, response},
    merkle::proof::{ProofOp, ProofOps},
};
use x_consent::{Address, Block, Keeper, MemoryStore, StoreRead, keys::is_derived};

use super::{
    APP_VERSION, AppState, app_hash,
    authenticate::Mode,
    decode::PUBLIC_KEY_TYPE,
    execute::Context,
    failure::{Failure, Refusal, refuse},
    keys,
};
use crate::{
    Error,
    db::{END, SharedDb},
    state::{self, AtHeight, Commit, Overlay},
};

/// The query connection. It reads committed state, at any height.
#[derive(Clone)]
pub struct Queries {
    db: SharedDb,
    vault_url: Arc<OnceLock<String>>,
}

impl Queries {
    /// Queries over `db`.
    pub fn new(db: SharedDb) -> Self {
        Self { db, vault_url: Arc::default() }
    }

    /// Tells clients where the vault is. That is this node's own setting, and no part of the state.
    pub fn advertise_vault(&self, url: &str) {
        self.vault_url.get_or_init(|| url.to_owned());
    }

    /// The last committed height and hash.
    pub fn info(&self) -> Result<response::Info, Error> {
        let last = Commit::last(&*self.db)?;
        Ok(response::Info {
            data: "x-consent".into(),
            version: env!("CARGO_PKG_VERSION").into(),
            app_version: APP_VERSION,
            last_block_height: last.map_or(0, |commit| commit.height).try_into()?,
            last_block_app_hash: last.map(app_hash).transpose()?.unwrap_or_default(),
        })
    }

    /// Answers a query. Height 0 means the last commit.
    pub fn query(&self, request: &request::Query) -> response::Query {
        let Refusal { codespace, code, log } = match self.answer(request) {
            Ok(response) => return response,
            Err(Failure::Refused(refusal)) => refusal,
            Err(Failure::Store(error)) => Refusal::sdk(SdkCode::Internal, error),
        };
        let height = request.height;
        response::Query { codespace, code: code.into(), log, height, ..Default::default() }
    }

    /// The state after the block at `height`, which must exist, with that block.
    pub fn export(&self, height: u64) -> Result<(Block, AppState), Error> {
        let commit = Commit::at(&*self.db, height)?;
        let commit =
            commit.ok_or_else(|| Error::Protocol(format!("no state at height {height}")))?;
        Ok((commit.block(), AppState::export(&AtHeight::new(&*self.db, height), commit.time)?))
    }

    /// Exports the state after `height` and imports it again, which must give the same bytes under
    /// every key, derived ones included. It returns how many there are.
    pub fn check_round_trip(&self, height: u64) -> Result<u64, Error> {
        let (stored, (block, state)) = (AtHeight::new(&*self.db, height), self.export(height)?);
        let mut imported = MemoryStore::default();
        state.import(&mut imported, &keys::chain().require(&stored)?.chain_id, block.time)?;
        let entries = stored.range(&[], END, usize::MAX)?;
        if entries != imported.range(&[], END, usize::MAX)? {
            return Err(Error::ReplayMismatch { height, what: "the state that its export gives" });
        }
        Ok(entries.len() as u64)
    }

    fn answer(&self, request: &request::Query) -> Result<response::Query, Failure> {
        let commit = self.commit_at(request.height.value())?;
        let store = AtHeight::new(&*self.db, commit.height);
        let (path, data) = (request.path.as_str(), &*request.data);
        let mut response = response::Query {
            height: commit.height.try_into().unwrap_or_default(),
            ..Default::default()
        };
        if request.prove {
            response.proof = Some(self.prove(commit, path, data)?);
        }
        let value = match path {
            STORE_PATH => {
                response.key = request.data.clone();
                store.get(data)?.unwrap_or_default()
            }
            "/cosmos.auth.v1beta1.Query/Account" => account(&store, parse(data)?)?.encode_to_vec(),
            "/cosmos.tx.v1beta1.Service/Simulate" => {
                simulate(store, commit.block(), parse(data)?)?.encode_to_vec()
            }
            pb::NodeVaultRequest::PATH => {
                pb::NodeVaultResponse { url: self.vault_url.get().cloned().unwrap_or_default() }
                    .encode_to_vec()
            }
            _ if path.starts_with("/consent.v1.Query/") => {
                Keeper::new(store).query(commit.block(), path, data)?
            }
            _ => return refuse(SdkCode::UnknownRequest, format!("unknown query path {path:?}")),
        };
        Ok(response::Query { value: value.into(), ..response })
    }

    fn commit_at(&self, height: u64) -> Result<Commit, Failure> {
        let asked =
            if height == 0 { Commit::last(&*self.db)? } else { Commit::at(&*self.db, height)? };
        if let Some(commit) = asked {
            return Ok(commit);
        }
        let have = match Commit::last(&*self.db)? {
            Some(last) => format!("the node has {} to {}", last.first_height(), last.height),
            None => "the node has no block yet".into(),
        };
        refuse(SdkCode::InvalidHeight, format!("there is no state at height {height}; {have}"))
    }

    fn prove(&self, commit: Commit, path: &str, key: &[u8]) -> Result<ProofOps, Failure> {
        if path != STORE_PATH {
            return refuse(SdkCode::InvalidRequest, format!("only {STORE_PATH} has proofs"));
        }
        // The tree would prove a derived key absent, whatever its value.
        if key.is_empty() || is_derived(key) {
            return refuse(SdkCode::InvalidRequest, "that key is not in the Merkle tree");
        }
        let data = state::prove(&*self.db, commit, key)?;
        Ok(ProofOps { ops: vec![ProofOp { field_type: PROOF_TYPE.into(), key: key.into(), data }] })
    }
}

fn parse<M: Message + Default>(data: &[u8]) -> Result<M, Failure> {
    M::decode(data).or_else(|error| refuse(SdkCode::InvalidRequest, error))
}

/// Every valid address has an account, so that a new key can sign at once.
fn account(
    store: &AtHeight,
    request: QueryAccountRequest,
) -> Result<QueryAccountResponse, Failure> {
    let address: Address =
        request.address.parse().or_else(|error| refuse(SdkCode::InvalidAddress, error))?;
    let mut account = BaseAccount { address: address.to_string(), ..Default::default() };
    if let Some(known) = keys::account(address).load(store)? {
        let value = PubKey { key: known.public_key.into() }.encode_to_vec();
        account.pub_key = Some(Any { type_url: PUBLIC_KEY_TYPE.into(), value });
        account.sequence = known.sequence;
    }
    let type_url = "/cosmos.auth.v1beta1.BaseAccount".into();
    Ok(QueryAccountResponse { account: Some(Any { type_url, value: account.encode_to_vec() }) })
}

fn simulate(
    store: AtHeight,
    last: Block,
    request: SimulateRequest,
) -> Result<SimulateResponse, Failure> {
    #[expect(deprecated, reason = "cosmpy still sends the decoded form")]
    let bytes = match request.tx.filter(|_| request.tx_bytes.is_empty()) {
        Some(tx) => TxRaw {
            body_bytes: tx.body.unwrap_or_default().encode_to_vec(),
            auth_info_bytes: tx.auth_info.unwrap_or_default().encode_to_vec(),
            signatures: tx.signatures,
        }
        .encode_to_vec(),
        None => request.tx_bytes,
    };
    let context = Context::new(&store, Block::new(last.height + 1, last.time), Mode::Simulate)?;
    let result = context.run(&mut Overlay::new(store), &bytes)?;
    if result.code.is_err() {
        let (codespace, code, log) = (result.codespace, result.code.value(), result.log);
        return Err(Failure::Refused(Refusal { codespace, code, log }));
    }
    Ok(SimulateResponse {
        gas_info: Some(GasInfo {
            gas_wanted: result.gas_wanted as u64,
            gas_used: result.gas_used as u64,
        }),
        result: Some(TxOutcome {
            msg_responses: TxMsgData::decode(result.data)?.msg_responses,
            events: result.events.into_iter().map(Into::into).collect(),
            ..Default::default()
        }),
    })
}
