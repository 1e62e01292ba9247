//! Whole lists, read page by page at one height.

use consent_proto::{QueryRequest, v1 as pb};
use x_consent::{Address, limits};

use crate::{Client, Error};

impl Client {
    /// Every scope, at a height or else at the newest block.
    pub async fn scopes(&self, height: Option<u64>) -> Result<Vec<pb::Scope>, Error> {
        let request = |pagination| pb::QueryScopesRequest { pagination };
        self.all_pages(height, request, |page| (page.scopes, page.pagination)).await
    }

    /// Every provider, at a height or else at the newest block.
    pub async fn providers(&self, height: Option<u64>) -> Result<Vec<pb::Provider>, Error> {
        let request = |pagination| pb::QueryProvidersRequest { pagination };
        self.all_pages(height, request, |page| (page.providers, page.pagination)).await
    }

    /// Every wallet, at a height or else at the newest block.
    pub async fn wallets(&self, height: Option<u64>) -> Result<Vec<pb::Wallet>, Error> {
        let request = |pagination| pb::QueryWalletsRequest { pagination };
        self.all_pages(height, request, |page| (page.wallets, page.pagination)).await
    }

    /// A subject's whole audit trail, at a height or else at the newest block.
    pub async fn audit_trail(
        &self,
        user: Address,
        height: Option<u64>,
    ) -> Result<Vec<pb::AuditEntry>, Error> {
        let request =
            |pagination| pb::QueryAuditTrailRequest { user_address: user.to_string(), pagination };
        self.all_pages(height, request, |page| (page.entries, page.pagination)).await
    }

    async fn all_pages<Q: QueryRequest, T>(
        &self,
        height: Option<u64>,
        request: impl Fn(Option<pb::PageRequest>) -> Q,
        split: impl Fn(Q::Response) -> (Vec<T>, Option<pb::PageResponse>),
    ) -> Result<Vec<T>, Error> {
        let height = match height {
            Some(height) => height,
            None => *self.heights().await?.end(),
        };
        let (mut all, mut key) = (Vec::new(), Vec::new());
        loop {
            let page = pb::PageRequest { key: key.clone(), limit: limits::PAGE_ITEMS };
            let (items, next) = split(self.query(&request(Some(page)), Some(height)).await?);
            all.extend(items);
            match next.unwrap_or_default().next_key {
                next if next.is_empty() => return Ok(all),
                next if next <= key => {
                    return Err(Error::bad_answer("its pages go round in a circle"));
                }
                next => key = next,
            }
        }
    }
}
