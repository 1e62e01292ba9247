use consent_proto::SdkCode;
use tendermint::abci::{
    request::{self, CheckTxKind},
    response,
    types::ExecTxResult,
};
use x_consent::{Block, Keeper, Timestamp};

use super::{
    App, Room, Screen, Screened, authenticate::Mode, decode::Tx, execute::Context,
    failure::Refusal, room::Occupancy,
};
use crate::{
    Error,
    db::SharedDb,
    state::{AtHeight, Commit, Overlay, Writes},
};

/// The mempool connection. It has its own copy of the sequences, which no block ever sees.
pub struct Checker {
    db: SharedDb,
    screen: Screen,
    /// The block after the last commit, if there is one.
    next: Option<Context>,
    pending: Writes,
    ordinary: Occupancy,
    reserve: Occupancy,
}

impl Checker {
    /// A checker at the last commit, which admits what fits `room`.
    pub fn new(app: &App, room: Room) -> Result<Self, Error> {
        let mut checker = Self {
            db: app.state.db().clone(),
            screen: app.screen.clone(),
            next: None,
            pending: Writes::new(),
            ordinary: Occupancy::of(room),
            reserve: Occupancy::of_reserve(),
        };
        checker.reset().map(|()| checker)
    }

    /// Moves to the last commit. Call it after each, and recheck what still waits.
    pub fn reset(&mut self) -> Result<(), Error> {
        let next = |last: Commit| {
            let block = Block::new(last.height + 1, last.time.unwrap_or(Timestamp::EPOCH));
            Context::new(&AtHeight::new(&*self.db, last.height), block)
        };
        self.next = Commit::last(&*self.db)?.map(next).transpose()?;
        self.pending.clear();
        self.ordinary.clear();
        self.reserve.clear();
        self.screen.age();
        Ok(())
    }

    /// Authenticates a transaction for the next block and, if it passes, takes its sequences.
    pub fn check_tx(&mut self, request: &request::CheckTx) -> Result<response::CheckTx, Error> {
        self.check(&self.screen.decode(request.tx.clone()), request.kind)
    }

    /// As [`Self::check_tx`], but takes nothing, so the same transaction can be sent afterwards.
    pub fn dry_run(&self, request: &request::CheckTx) -> Result<response::CheckTx, Error> {
        Ok(self.run(&self.screen.decode(request.tx.clone()), Mode::Check)?.0)
    }

    pub(crate) fn screen(&self) -> Screen {
        self.screen.clone()
    }

    pub(crate) fn check(
        &mut self,
        screened: &Screened,
        kind: CheckTxKind,
    ) -> Result<response::CheckTx, Error> {
        let mode = if kind == CheckTxKind::New { Mode::Check } else { Mode::Recheck };
        let Ok(tx) = &screened.tx else { return Ok(self.run(screened, mode)?.0) };
        let (signer, bytes) = (tx.first_signer(), screened.bytes.len());
        let is_reserved = match self.ordinary.lack(signer, bytes) {
            Some(_) if self.reserve.can_reserve(signer, bytes) && self.only_withdraws(tx)? => true,
            Some(lack) if mode == Mode::Check => {
                return Ok(refused(Refusal::sdk(SdkCode::MempoolIsFull, lack)));
            }
            _ => false,
        };
        let (response, writes) = self.run(screened, mode)?;
        if response.code.is_ok() {
            if is_reserved { &mut self.reserve } else { &mut self.ordinary }.take(signer, bytes);
            self.pending.extend(writes);
            self.screen.keep(screened);
        }
        Ok(response)
    }

    /// Whether it holds nothing but withdrawals that its signers may make.
    fn only_withdraws(&self, tx: &Tx) -> Result<bool, Error> {
        let Some(next) = &self.next else { return Ok(false) };
        let keeper = Keeper::new(self.committed(next));
        for (_, message) in &tx.messages {
            if !keeper.may_withdraw(next.block, message)? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    fn run(&self, screened: &Screened, mode: Mode) -> Result<(response::CheckTx, Writes), Error> {
        let Some(next) = &self.next else {
            let early = Refusal::sdk(SdkCode::InvalidHeight, "the node has no block yet");
            return Ok((refused(early), Writes::new()));
        };
        let mut store = Overlay::new(Overlay::over(self.committed(next), &self.pending));
        let ExecTxResult { code, codespace, log, gas_wanted, gas_used, .. } =
            next.run(&mut store, screened, mode)?;
        let response =
            response::CheckTx { code, codespace, log, gas_wanted, gas_used, ..Default::default() };
        Ok((response, store.into_parts().1))
    }

    fn committed(&self, next: &Context) -> AtHeight<'_> {
        AtHeight::new(&*self.db, next.block.height - 1)
    }
}

fn refused(Refusal { codespace, code, log }: Refusal) -> response::CheckTx {
    response::CheckTx { codespace, code: code.into(), log, ..Default::default() }
}
