use tendermint::abci::{
    request::{self, CheckTxKind},
    response,
    types::ExecTxResult,
};
use x_consent::{Address, Block, Keeper};

use super::{authenticate::Mode, decode::Tx, execute::Context};
use crate::{
    Error,
    db::SharedDb,
    state::{AtHeight, Commit, Overlay, Writes},
};

/// The mempool connection. It has its own copy of the sequences, which no block ever sees.
pub struct Checker {
    db: SharedDb,
    base: Commit,
    pending: Writes,
}

impl Checker {
    /// A checker at the last commit. Make a new one after each, and recheck what still waits.
    pub fn new(db: SharedDb) -> Result<Self, Error> {
        let base = Commit::last(&*db)?;
        let base =
            base.ok_or_else(|| Error::Protocol("CheckTx came before the first block".into()))?;
        Ok(Self { db, base, pending: Writes::new() })
    }

    /// Authenticates a transaction for the next block and, if it passes, takes its sequences.
    pub fn check_tx(&mut self, request: &request::CheckTx) -> Result<response::CheckTx, Error> {
        let (response, writes) = self.run(request, Mode::of(request.kind))?;
        self.pending.extend(writes);
        Ok(response)
    }

    /// As [`Self::check_tx`], but takes nothing, so the same transaction can be sent afterwards.
    pub fn dry_run(&self, request: &request::CheckTx) -> Result<response::CheckTx, Error> {
        Ok(self.run(request, Mode::Check)?.0)
    }

    /// The first signer, if the transaction holds nothing but withdrawals that its signers may make.
    /// Signatures are not checked here.
    pub fn withdrawer(&self, tx: &[u8]) -> Result<Option<Address>, Error> {
        let Ok(tx) = Tx::decode(tx) else { return Ok(None) };
        let keeper = Keeper::new(AtHeight::new(&*self.db, self.base.height));
        for (_, message) in &tx.messages {
            if !keeper.may_withdraw(self.base.block(), message)? {
                return Ok(None);
            }
        }
        Ok(tx.signers.first().map(|signer| signer.address))
    }

    fn run(
        &self,
        request: &request::CheckTx,
        mode: Mode,
    ) -> Result<(response::CheckTx, Writes), Error> {
        let committed = AtHeight::new(&*self.db, self.base.height);
        let next = Block::new(self.base.height + 1, self.base.time);
        let context = Context::new(&committed, next, mode)?;
        let mut store = Overlay::new(Overlay::over(committed, &self.pending));
        let ExecTxResult { code, codespace, log, gas_wanted, gas_used, .. } =
            context.run(&mut store, &request.tx)?;
        let response =
            response::CheckTx { code, codespace, log, gas_wanted, gas_used, ..Default::default() };
        Ok((response, store.into_writes()))
    }
}

impl Mode {
    fn of(kind: CheckTxKind) -> Self {
        match kind {
            CheckTxKind::New => Self::Check,
            CheckTxKind::Recheck => Self::Recheck,
        }
    }
}
