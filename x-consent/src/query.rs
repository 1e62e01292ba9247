//! The `consent.v1.Query` service.

use borsh::{BorshDeserialize, BorshSerialize};
use consent_proto::{QueryRequest, v1 as pb};
use prost::Message;

use crate::{
    Address, Block, Error, Keeper, StoreRead, Timestamp, gate::Share, keys, limits, record::Key,
    types::excerpt,
};

impl<S: StoreRead> Keeper<S> {
    /// Answers an encoded query, named by its gRPC method, from the state after `block`.
    pub fn query(&self, block: Block, path: &str, request: &[u8]) -> Result<Vec<u8>, Error> {
        match path {
            pb::QueryCheckRequest::PATH => serve(request, |r| self.check(block, &r)),
            pb::QueryWalletRequest::PATH => serve(request, |r: pb::QueryWalletRequest| {
                let wallet = self.wallet(r.user_address.parse()?)?.view(block.time);
                let (height, time) = (block.height, Some(block.time.into()));
                Ok(pb::QueryWalletResponse { wallet: Some(wallet), height, time })
            }),
            pb::QueryWalletsRequest::PATH => serve(request, |r: pb::QueryWalletsRequest| {
                let (wallets, pagination) =
                    self.page(keys::wallets(), r.pagination, |wallet| wallet.view(block.time))?;
                Ok(pb::QueryWalletsResponse { wallets, pagination })
            }),
            pb::QueryAuditTrailRequest::PATH => serve(request, |r: pb::QueryAuditTrailRequest| {
                let user = self.wallet(r.user_address.parse()?)?.user;
                let (entries, pagination) =
                    self.page(keys::audit_trail(user), r.pagination, |entry| entry.view(user))?;
                Ok(pb::QueryAuditTrailResponse { entries, pagination })
            }),
            pb::QueryScopesRequest::PATH => serve(request, |r: pb::QueryScopesRequest| {
                let (scopes, pagination) = self.page(keys::scopes(), r.pagination, Into::into)?;
                Ok(pb::QueryScopesResponse { scopes, pagination })
            }),
            pb::QueryProviderRequest::PATH => serve(request, |r: pb::QueryProviderRequest| {
                let address: Address = r.provider_address.parse()?;
                let provider = keys::provider(address).load(&self.store)?;
                let provider = provider.ok_or(Error::ProviderNotRegistered(address))?;
                Ok(pb::QueryProviderResponse { provider: Some(provider.into()) })
            }),
            pb::QueryProvidersRequest::PATH => serve(request, |r: pb::QueryProvidersRequest| {
                let (providers, pagination) =
                    self.page(keys::providers(), r.pagination, Into::into)?;
                Ok(pb::QueryProvidersResponse { providers, pagination })
            }),
            pb::QueryParamsRequest::PATH => serve(request, |_: pb::QueryParamsRequest| {
                Ok(pb::QueryParamsResponse { params: Some(self.params()?.into()) })
            }),
            _ => Err(Error::UnknownRequest(excerpt(path))),
        }
    }

    /// Runs the gate and records nothing. A denial is an answer; only bad input and a failing
    /// store are errors.
    pub fn check(
        &self,
        block: Block,
        request: &pb::QueryCheckRequest,
    ) -> Result<pb::QueryCheckResponse, Error> {
        let share = Share::try_from(request)?;
        let now = request.at.map(Timestamp::try_from).transpose()?.unwrap_or(block.time);
        if now < block.time {
            let Block { height, time } = block;
            return Err(Error::InvalidTime(format!("{now} is before block {height}, at {time}")));
        }
        let verdict = self.wallet(share.user).and_then(|wallet| {
            let (consent, grant) = self.gate(&wallet, &share, now)?;
            Ok((grant.purpose.to_string(), consent.restrictions.to_vec()))
        });
        let mut answer = pb::QueryCheckResponse {
            height: block.height,
            time: Some(now.into()),
            ..Default::default()
        };
        match verdict {
            Ok(terms) => (answer.allowed, (answer.purpose, answer.restrictions)) = (true, terms),
            Err(error @ Error::Store(_)) => return Err(error),
            Err(denial) => {
                (answer.error, answer.message) = (denial.code().name().into(), denial.to_string());
            }
        }
        Ok(answer)
    }

    fn page<V: BorshSerialize + BorshDeserialize, M: Message>(
        &self,
        prefix: Key<V>,
        request: Option<pb::PageRequest>,
        view: impl Fn(V) -> M,
    ) -> Result<(Vec<M>, Option<pb::PageResponse>), Error> {
        let request = request.unwrap_or_default();
        let limit = match request.limit {
            0 => limits::DEFAULT_PAGE_ITEMS,
            asked => asked.min(limits::PAGE_ITEMS),
        };
        let mut items = Vec::new();
        let mut bytes = 0;
        let mut next_key = Vec::new();
        for record in prefix.scan(&self.store, &request.key) {
            let (key, record) = record?;
            if items.len() as u64 == limit || bytes >= limits::PAGE_BYTES {
                next_key = key;
                break;
            }
            let item = view(record);
            bytes += item.encoded_len();
            items.push(item);
        }
        Ok((items, Some(pb::PageResponse { next_key })))
    }
}

fn serve<Q: QueryRequest>(
    request: &[u8],
    answer: impl FnOnce(Q) -> Result<Q::Response, Error>,
) -> Result<Vec<u8>, Error> {
    Ok(answer(Q::decode(request)?)?.encode_to_vec())
}
