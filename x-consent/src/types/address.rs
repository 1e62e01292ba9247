use std::{fmt, str::FromStr};

use bech32::{Bech32, Hrp, primitives::decode::CheckedHrpstring};
use borsh::{BorshDeserialize, BorshSerialize};
use ripemd::Ripemd160;
use sha2::{Digest, Sha256};

use super::excerpt;
use crate::Error;

const PREFIX: Hrp = Hrp::parse_unchecked("consent");
/// BIP-173's limit, which the `bech32` crate leaves to its callers.
const MAX_BECH32_LENGTH: usize = 90;

/// An account: 20 bytes, written in Bech32 with the prefix `consent`.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, BorshSerialize, BorshDeserialize)]
pub struct Address([u8; 20]);

super::as_text!(Address);

impl Address {
    /// The address with these bytes.
    pub const fn from_bytes(bytes: [u8; 20]) -> Self {
        Self(bytes)
    }

    /// The address of a compressed secp256k1 public key.
    pub fn from_public_key(key: &[u8; 33]) -> Self {
        Self(Ripemd160::digest(Sha256::digest(key)).into())
    }

    /// The address's bytes.
    pub const fn as_bytes(&self) -> &[u8; 20] {
        &self.0
    }
}

impl FromStr for Address {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let invalid = |why: String| Error::InvalidAddress { text: excerpt(text), why };
        if text.len() > MAX_BECH32_LENGTH {
            return Err(invalid("it is not Bech32 (too long)".into()));
        }
        let decoded = CheckedHrpstring::new::<Bech32>(text).map_err(|error| {
            let cause = std::error::Error::source(&error).unwrap_or(&error);
            invalid(format!("it is not Bech32 ({cause})"))
        })?;
        if decoded.hrp() != PREFIX {
            return Err(invalid(format!("its prefix is {}, not {PREFIX}", decoded.hrp())));
        }
        // Counting characters, not bytes, also refuses a second spelling with padding.
        let exact = decoded.data_part_ascii_no_checksum().len() == 32;
        match decoded.byte_iter().collect::<Vec<u8>>().try_into() {
            Ok(bytes) if exact => Ok(Self(bytes)),
            _ => Err(invalid("it does not hold exactly 20 bytes".into())),
        }
    }
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        bech32::encode_lower_to_fmt::<Bech32, _>(f, PREFIX, &self.0).map_err(|_| fmt::Error)
    }
}

#[cfg(test)]
mod tests {
    use bech32::{Bech32m, ByteIterExt, Fe32, Fe32IterExt};

    use super::*;

    fn refusal(text: &str) -> String {
        text.parse::<Address>().unwrap_err().to_string()
    }

    #[test]
    fn either_letter_case_names_the_same_account() {
        let address = Address([7; 20]);
        assert_eq!(address.to_string().parse(), Ok(address));
        assert_eq!(address.to_string().to_uppercase().parse(), Ok(address));
    }

    #[test]
    fn an_address_has_one_spelling() {
        let bech32m = bech32::encode::<Bech32m>(PREFIX, &[7; 20]).unwrap();
        assert!(refusal(&bech32m).contains("not Bech32"));

        let groups = [7; 20].into_iter().bytes_to_fes().chain([Fe32::Q]);
        let padded: String = groups.with_checksum::<Bech32>(&PREFIX).chars().collect();
        assert!(refusal(&padded).contains("exactly 20 bytes"));
    }

    #[test]
    fn another_chains_address_is_refused_by_its_prefix() {
        let foreign = bech32::encode::<Bech32>(Hrp::parse("cosmos").unwrap(), &[7; 20]).unwrap();
        assert!(refusal(&foreign).contains("its prefix is cosmos"));
    }
}
