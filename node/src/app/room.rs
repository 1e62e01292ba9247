//! How much of a mempool a transaction may take. There are no fees to do this job.

use std::collections::HashMap;

use x_consent::Address;

/// Beyond the ordinary room, and only for withdrawals: small ones, and a few for each signer.
const RESERVE: Room = Room {
    all: Size { txs: 1_000, bytes: 1_000 * RESERVED_TX_BYTES },
    per_signer: Size { txs: 8, bytes: 8 * RESERVED_TX_BYTES },
};
const RESERVED_TX_BYTES: usize = 4 << 10;

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Size {
    pub txs: usize,
    pub bytes: usize,
}

/// The room in a mempool for ordinary transactions. Withdrawals have a reserve beyond it.
#[derive(Clone, Copy, Debug)]
pub struct Room {
    all: Size,
    per_signer: Size,
}

impl Room {
    /// A devnet's, where one signer may take it all.
    pub const DEVNET: Self = {
        let all = Size { txs: 5_000, bytes: 64 << 20 };
        Self { all, per_signer: all }
    };

    /// A network's. With the reserve it fits one proposal, so a proposer sees every withdrawal.
    pub const fn network(txs_per_signer: usize) -> Self {
        Self {
            all: Size { txs: 5_000, bytes: 8 << 20 },
            per_signer: Size { txs: txs_per_signer, bytes: 1 << 20 },
        }
    }

    /// The most that CheckTx lets in, the reserve included.
    pub(crate) fn total(self) -> Size {
        Size { txs: self.all.txs + RESERVE.all.txs, bytes: self.all.bytes + RESERVE.all.bytes }
    }
}

/// What waits in one part of the mempool.
pub(super) struct Occupancy {
    room: Room,
    all: Size,
    by_signer: HashMap<Address, Size>,
}

impl Occupancy {
    pub(super) fn of(room: Room) -> Self {
        Self { room, all: Size::default(), by_signer: HashMap::new() }
    }

    pub(super) fn of_reserve() -> Self {
        Self::of(RESERVE)
    }

    pub(super) fn clear(&mut self) {
        *self = Self::of(self.room);
    }

    /// Why there is no room, in the words of CometBFT's own refusal.
    pub(super) fn lack(&self, signer: Address, bytes: usize) -> Option<String> {
        let own = self.by_signer.get(&signer).copied().unwrap_or_default();
        let lack = |taken: Size, most: Size| {
            (taken.txs >= most.txs || taken.bytes + bytes > most.bytes).then(|| {
                format!(
                    "number of txs {} (max: {}), total txs bytes {} (max: {})",
                    taken.txs, most.txs, taken.bytes, most.bytes
                )
            })
        };
        let of_signer = || Some(format!("from {signer}, {}", lack(own, self.room.per_signer)?));
        lack(self.all, self.room.all).or_else(of_signer)
    }

    /// Whether this, the reserve, can take a withdrawal.
    pub(super) fn can_reserve(&self, signer: Address, bytes: usize) -> bool {
        bytes <= RESERVED_TX_BYTES && self.lack(signer, bytes).is_none()
    }

    pub(super) fn take(&mut self, signer: Address, bytes: usize) {
        for size in [&mut self.all, self.by_signer.entry(signer).or_default()] {
            (size.txs, size.bytes) = (size.txs + 1, size.bytes + bytes);
        }
    }
}
