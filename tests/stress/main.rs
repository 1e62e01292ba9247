//! Breaking the product on purpose. `scripts/stress` runs these at full size.

#![allow(clippy::expect_used, clippy::panic, clippy::unwrap_used)]

mod big_chain;
mod fan_out;
mod floods;
mod full_disk;
mod hostile;
mod kills;
mod load;
mod rig;
mod search;
mod small_disk;
