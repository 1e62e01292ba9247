//! Calls with nothing interpreted, for a server that passes them on.

use tendermint_rpc::{Client as _, SimpleRequest};

use crate::{Client, Error};

impl Client {
    /// Sends one of `tendermint-rpc`'s requests.
    pub async fn perform<R: SimpleRequest>(&self, request: R) -> Result<R::Output, Error> {
        self.answer(self.rpc.perform(request).await)
    }

    /// Asks the application by path, at a height or else at the newest block. It returns the
    /// encoded answer and the height of the state that gave it.
    pub async fn query_bytes(
        &self,
        path: &str,
        request: Vec<u8>,
        height: Option<u64>,
    ) -> Result<(Vec<u8>, u64), Error> {
        let answer = self.abci_query(path, request, height, false).await?;
        Ok((answer.value, answer.height.value()))
    }
}
