//! Sealing requests and replies with HPKE (X25519, HKDF-SHA256, ChaCha20-Poly1305).
//!
//! Both ends use a key that exists only in memory and only once, so a recording never opens later.

use consent_proto::v1 as pb;
use hpke::{
    Deserializable, Kem as _, OpModeR, OpModeS, Serializable, aead::ChaCha20Poly1305,
    kdf::HkdfSha256, kem::X25519HkdfSha256 as Kem,
};
use prost::Message;
use rand_core::OsRng;
use x_consent::Digest;
use zeroize::Zeroizing;

use crate::{Error, cipher::labelled};

const INFO: &[u8] = b"x-consent/vault/v1";
const UNSEALABLE: Error = Error::InvalidRequest("it does not open with its session's key");

type Public = <Kem as hpke::Kem>::PublicKey;

/// A message, and the plaintext that follows it.
pub(crate) struct Letter<M> {
    pub message: M,
    pub plaintext: Zeroizing<Vec<u8>>,
}

pub(crate) struct OneTimeKey {
    secret: <Kem as hpke::Kem>::PrivateKey,
    public: Public,
}

impl OneTimeKey {
    pub(crate) fn generate() -> Self {
        let (secret, public) = Kem::gen_keypair(&mut OsRng);
        Self { secret, public }
    }

    pub(crate) fn public(&self) -> Vec<u8> {
        self.public.to_bytes().to_vec()
    }

    /// With `sender`, it opens only what that key sealed.
    pub(crate) fn open<M: Message + Default>(
        &self,
        envelope: &pb::VaultEnvelope,
        sender: Option<&[u8]>,
    ) -> Result<Letter<M>, Error> {
        let mode = sender.map(public).transpose()?.map_or(OpModeR::Base, OpModeR::Auth);
        let encapsulated =
            Deserializable::from_bytes(&envelope.encapsulated_key).map_err(|_| UNSEALABLE)?;
        let opened = hpke::single_shot_open::<ChaCha20Poly1305, HkdfSha256, Kem>(
            &mode,
            &self.secret,
            &encapsulated,
            INFO,
            &envelope.ciphertext,
            &envelope.session,
        );
        let opened = Zeroizing::new(opened.map_err(|_| UNSEALABLE)?);
        let mut rest = opened.as_slice();
        let message = M::decode_length_delimited(&mut rest)?;
        Ok(Letter { message, plaintext: Zeroizing::new(rest.to_vec()) })
    }
}

/// The plaintext stays outside the protobuf, whose buffers could not be zeroized.
pub(crate) fn seal(
    recipient: &[u8],
    sender: Option<&OneTimeKey>,
    session: &[u8],
    message: &impl Message,
    plaintext: &[u8],
) -> Result<Vec<u8>, Error> {
    let mode =
        sender.map_or(OpModeS::Base, |key| OpModeS::Auth((key.secret.clone(), key.public.clone())));
    let letter = Zeroizing::new([&message.encode_length_delimited_to_vec(), plaintext].concat());
    let sealed = hpke::single_shot_seal::<ChaCha20Poly1305, HkdfSha256, Kem, _>(
        &mode,
        &public(recipient)?,
        INFO,
        &letter,
        session,
        &mut OsRng,
    );
    let (encapsulated, ciphertext) =
        sealed.map_err(|_| Error::InvalidRequest("its key is weak"))?;
    let encapsulated_key = encapsulated.to_bytes().to_vec();
    Ok(pb::VaultEnvelope { session: session.into(), encapsulated_key, ciphertext }.encode_to_vec())
}

fn public(bytes: &[u8]) -> Result<Public, Error> {
    Public::from_bytes(bytes).map_err(|_| Error::InvalidRequest("an X25519 key has 32 bytes"))
}

/// What the custodian signs to vouch for a session's key.
pub(crate) fn session_statement(chain_id: &str, key: &[u8]) -> Vec<u8> {
    labelled("x-consent/vault-session/v1", &[chain_id.as_bytes(), key])
}

/// What an account signs to make a request. It travels sealed, so the hash is never seen.
pub(crate) fn request_statement(request: &[u8], plaintext: &[u8]) -> Vec<u8> {
    labelled("x-consent/vault-request/v1", &[request, Digest::of(plaintext).as_bytes()])
}
