//! The names of the security invariants.

use std::fmt;

use crate::{Error, Result};

macro_rules! invariants {
    ($($variant:ident $name:literal $rule:literal,)*) => {
        /// An invariant from section 8 of the specification. It displays as `INV-SCP-04` does.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        #[non_exhaustive]
        pub enum Invariant {
            $(#[doc = $rule] $variant,)*
        }

        impl fmt::Display for Invariant {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str(match self {
                    $(Self::$variant => $name,)*
                })
            }
        }
    };
}

invariants! {
    Sig01 "INV-SIG-01" "The subject signed this payload.",
    Sig02 "INV-SIG-02" "There is a signature.",
    Sig03 "INV-SIG-03" "The subject's DID leads to a key.",
    Tmp01 "INV-TMP-01" "It expires after it is issued.",
    Tmp02 "INV-TMP-02" "It is not used before it is issued.",
    Tmp03 "INV-TMP-03" "It is not dated further ahead than clocks may differ.",
    Tmp04 "INV-TMP-04" "It has not expired.",
    Scp01 "INV-SCP-01" "The scope lists a field.",
    Scp02 "INV-SCP-02" "The field asked for is listed.",
    Scp03 "INV-SCP-03" "Each field id is well formed.",
    Scp04 "INV-SCP-04" "No field is listed twice.",
    Idt01 "INV-IDT-01" "The subject is a DID.",
    Idt02 "INV-IDT-02" "The grantee is a DID.",
    Idt03 "INV-IDT-03" "They are not one party.",
    Non01 "INV-NON-01" "There is a nonce.",
    Non02 "INV-NON-02" "It has 16 bytes or more.",
    Non03 "INV-NON-03" "No other token has it.",
    Non04 "INV-NON-04" "A presentation is not replayed.",
    Fmt01 "INV-FMT-01" "The version is 1.",
    Fmt02 "INV-FMT-02" "The id is a lowercase UUID.",
    Fmt03 "INV-FMT-03" "The purpose is a code of 1 to 256 bytes.",
    Fmt04 "INV-FMT-04" "Each value has one encoding.",
}

impl Invariant {
    pub(super) fn broken(self, detail: impl ToString) -> Error {
        Error::Invariant { invariant: self, detail: detail.to_string() }
    }

    pub(super) fn require(self, holds: bool, detail: impl ToString) -> Result<()> {
        if holds { Ok(()) } else { Err(self.broken(detail)) }
    }

    /// Reports a failure to read a field as a breach of this invariant.
    pub(super) fn on<T>(self, read: Result<T>) -> Result<T> {
        read.map_err(|error| self.broken(error))
    }
}
