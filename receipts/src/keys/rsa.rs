//! RSA-2048 keys from a seed. ring signs and checks keys, but does not make them.

use num_bigint_dig::{BigUint, ModInverse, prime::probably_prime};
use ring::rsa::{KeyPair, KeyPairComponents, PublicKeyComponents};
use zeroize::Zeroizing;

use super::signing::{DEVNET_SEED, derive};
use crate::{Error, Result};

const EXPONENT: u32 = 65_537;
/// Miller-Rabin rounds, on top of the library's Baillie-PSW test.
const ROUNDS: usize = 5;
/// Where the search ends for the devnet's seed, so that a devnet need not repeat it.
const DEVNET_PRIMES: [u32; 2] = [233, 240];

pub(super) fn from_seed(seed: &[u8; 32]) -> Result<KeyPair> {
    assemble(seed, search(seed)?)
}

pub(super) fn devnet() -> Result<KeyPair> {
    assemble(DEVNET_SEED, DEVNET_PRIMES)
}

/// An odd 1024-bit number. Its top two bits are set so that a product of two has 2048.
fn candidate(seed: &[u8; 32], index: u32) -> Result<BigUint> {
    let mut bytes = derive::<128>(seed, &format!("RSA {index}"))?;
    bytes[0] |= 0xc0;
    bytes[127] |= 1;
    Ok(BigUint::from_bytes_be(bytes.as_slice()))
}

/// The indices of the first two candidates that are prime and suit the exponent.
fn search(seed: &[u8; 32]) -> Result<[u32; 2]> {
    let (zero, one) = (BigUint::from(0_u32), BigUint::from(1_u32));
    let next = |start: u32| {
        for index in start..u32::MAX {
            let number = candidate(seed, index)?;
            // Trial division spares most candidates the far dearer test.
            let sieved = (3..1000_u32).step_by(2).all(|divisor| &number % divisor != zero);
            if sieved && &number % EXPONENT != one && probably_prime(&number, ROUNDS) {
                return Ok(index);
            }
        }
        Err(Error::key("the seed yields no prime"))
    };
    let first = next(0)?;
    Ok([first, next(first + 1)?])
}

fn assemble(seed: &[u8; 32], [first, second]: [u32; 2]) -> Result<KeyPair> {
    let (p, q) = (candidate(seed, first)?, candidate(seed, second)?);
    let (p_less, q_less, e) = (&p - 1_u32, &q - 1_u32, BigUint::from(EXPONENT));
    let inverse = |number: &BigUint, modulus: &BigUint| {
        let inverse = number.mod_inverse(modulus).and_then(|inverse| inverse.to_biguint());
        inverse.ok_or_else(|| Error::key("the primes do not make an RSA key"))
    };
    let d = inverse(&e, &(&p_less * &q_less))?;
    let bytes = |number: &BigUint| Zeroizing::new(number.to_bytes_be());
    KeyPair::from_components(&KeyPairComponents {
        public_key: PublicKeyComponents { n: bytes(&(&p * &q)), e: bytes(&e) },
        d: bytes(&d),
        p: bytes(&p),
        q: bytes(&q),
        dP: bytes(&(&d % &p_less)),
        dQ: bytes(&(&d % &q_less)),
        qInv: bytes(&inverse(&q, &p)?),
    })
    .map_err(Error::key)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_devnet_key_is_what_the_search_finds() {
        assert_eq!(search(DEVNET_SEED), Ok(DEVNET_PRIMES));
    }
}
