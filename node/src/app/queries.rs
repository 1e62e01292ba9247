use std::{
    ops::RangeInclusive,
    sync::{Arc, OnceLock},
};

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
use x_consent::{Address, Block, Keeper, MemoryStore, StoreError, StoreRead, keys::is_derived};

use super::{
    AppState, Screened, app_hash,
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

pub(crate) struct Exported {
    pub chain_id: String,
    pub app_version: u64,
    pub block: Block,
    pub state: AppState,
}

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
        let chain = last.map(|last| keys::chain().require(&AtHeight::new(&*self.db, last.height)));
        Ok(response::Info {
            data: "x-consent".into(),
            version: env!("CARGO_PKG_VERSION").into(),
            app_version: chain.transpose()?.map_or(0, |chain| chain.app_version),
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

    /// The answer to a query that a driver refuses.
    pub(crate) fn refusal(code: SdkCode, detail: impl std::fmt::Display) -> response::Query {
        let Refusal { codespace, code, log } = Refusal::sdk(code, detail);
        response::Query { codespace, code: code.into(), log, ..Default::default() }
    }

    pub(crate) fn negative_height() -> response::Query {
        Self::refusal(SdkCode::InvalidHeight, "a height must not be negative")
    }

    /// The state after the block at `height`, or after the last.
    pub(crate) fn export(&self, height: Option<u64>) -> Result<Option<Exported>, Error> {
        let Some(kept) = self.heights()? else { return Ok(None) };
        let (first, last) = kept.into_inner();
        let height = height.unwrap_or(last);
        let block = Commit::at(&*self.db, height)?.and_then(Commit::block);
        let block = block.ok_or(Error::NoSuchHeight { height, first, last })?;
        let store = AtHeight::new(&*self.db, height);
        let keys::ChainInfo { chain_id, app_version } = keys::chain().require(&store)?;
        let state = AppState::export(&store, block.time)?;
        Ok(Some(Exported { chain_id, app_version, block, state }))
    }

    /// The last block, unless the state has only just come from a snapshot.
    pub(crate) fn last_block(&self) -> Result<Option<Block>, StoreError> {
        Ok(Commit::last(&*self.db)?.and_then(Commit::block))
    }

    /// Whether the answer at this path lets someone act on a consent, and so must not be stale.
    pub(crate) fn is_verdict(path: &str) -> bool {
        let verdicts = [
            pb::QueryCheckRequest::PATH,
            pb::QueryReleaseRequest::PATH,
            pb::QueryReceiptRequest::PATH,
            pb::QueryReceiptsRequest::PATH,
            pb::QueryCheckManyRequest::PATH,
        ];
        verdicts.contains(&path)
    }

    /// Exports the state after `height` and imports it again, which must give the same bytes under
    /// every key, derived ones included. It returns how many there are.
    pub fn check_round_trip(&self, height: u64) -> Result<u64, Error> {
        let missing = || Error::Protocol("there is no state".into());
        let Exported { chain_id, app_version, block, state } =
            self.export(Some(height))?.ok_or_else(missing)?;
        let (stored, mut imported) = (AtHeight::new(&*self.db, height), MemoryStore::default());
        state.import(&mut imported, &chain_id, app_version, block.time)?;
        let entries = stored.range(&[], END, usize::MAX)?;
        if entries != imported.range(&[], END, usize::MAX)? {
            return Err(Error::ReplayMismatch { height, what: "the state that its export gives" });
        }
        Ok(entries.len() as u64)
    }

    fn answer(&self, request: &request::Query) -> Result<response::Query, Failure> {
        let (commit, block) = self.commit_at(request.height.value())?;
        let answer = self.answer_at(commit, block, request);
        // Pruning may have overtaken the reads.
        self.commit_at(commit.height).and(answer)
    }

    fn answer_at(
        &self,
        commit: Commit,
        block: Block,
        request: &request::Query,
    ) -> Result<response::Query, Failure> {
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
                simulate(store, block, parse(data)?)?.encode_to_vec()
            }
            pb::NodeVaultRequest::PATH => {
                pb::NodeVaultResponse { url: self.vault_url.get().cloned().unwrap_or_default() }
                    .encode_to_vec()
            }
            _ if path.starts_with("/consent.v1.Query/") => {
                Keeper::new(store).query(block, path, data)?
            }
            _ => return refuse(SdkCode::UnknownRequest, format!("unknown query path {path:?}")),
        };
        Ok(response::Query { value: value.into(), ..response })
    }

    /// The heights that can be asked about.
    fn heights(&self) -> Result<Option<RangeInclusive<u64>>, StoreError> {
        let first = Commit::first(&*self.db)?.map(|c| c.height + u64::from(c.time.is_none()));
        Ok(first.zip(self.last_block()?).map(|(first, last)| first..=last.height))
    }

    fn commit_at(&self, height: u64) -> Result<(Commit, Block), Failure> {
        let asked =
            if height == 0 { Commit::last(&*self.db)? } else { Commit::at(&*self.db, height)? };
        if let Some(found) = asked.and_then(|commit| Some((commit, commit.block()?))) {
            return Ok(found);
        }
        let have = match self.heights()? {
            Some(kept) => format!("the node has {} to {}", kept.start(), kept.end()),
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
        request.address.parse().map_err(|error| Refusal::sdk(SdkCode::InvalidAddress, error))?;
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
    let context = Context::new(&store, Block::new(last.height + 1, last.time))?;
    let result =
        context.run(&mut Overlay::new(store), &Screened::new(bytes.into()), Mode::Simulate)?;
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
            msg_responses: parse::<TxMsgData>(&result.data)?.msg_responses,
            events: result.events.into_iter().map(Into::into).collect(),
            ..Default::default()
        }),
    })
}
