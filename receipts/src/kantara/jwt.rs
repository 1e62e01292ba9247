//! The compact JWS around a receipt.

use biscuit::Compact;
use serde_json::{Value, json};

use crate::{Error, KeyType, Result, SigningKey, fields::Field, json, limits};

const ALGORITHMS: [(&str, KeyType); 2] = [("RS256", KeyType::Rsa), ("ES256", KeyType::P256)];

#[derive(Clone, Debug)]
pub(super) struct Seal {
    /// The type of key that the header's `alg` calls for.
    pub(super) kind: KeyType,
    pub(super) kid: String,
    pub(super) signature: Vec<u8>,
}

pub(super) struct Jwt {
    pub(super) payload: Value,
    pub(super) signed: String,
    pub(super) seal: Seal,
}

pub(super) fn encode(payload: &Value, key: &SigningKey) -> Result<String> {
    let found = key.key_type();
    let (alg, _) = ALGORITHMS
        .iter()
        .find(|(_, kind)| *kind == found)
        .ok_or(Error::WrongKeyType { expected: KeyType::Rsa, found })?;
    let header = json!({ "alg": alg, "typ": "JWT", "kid": key.public_key().kid() });
    let push = |compact: &mut Compact, part: Vec<u8>| {
        compact.push(&part).map_err(|_| Error::Jwt("a part cannot be encoded"))
    };
    let mut compact = Compact::new();
    push(&mut compact, serde_json::to_vec(&header)?)?;
    push(&mut compact, serde_json::to_vec(payload)?)?;
    let signature = key.sign(compact.encode().as_bytes())?;
    push(&mut compact, signature)?;
    Ok(compact.encode())
}

pub(super) fn decode(text: &str) -> Result<Jwt> {
    // Mail and editors wrap long lines, and whitespace has no meaning in a JWT.
    let token: String = text.split_ascii_whitespace().collect();
    let allowed = |byte: u8| byte.is_ascii_alphanumeric() || b"-_.=+/".contains(&byte);
    // The Base64 of a JSON object starts with `e`. Other alphabets pass here, for a better error.
    let shaped = token.starts_with('e') && token.bytes().all(allowed);
    let (signed, _) = token.rsplit_once('.').filter(|_| shaped).ok_or(Error::UnknownFormat)?;
    limits::check_receipt(&token)?;
    let compact = Compact::decode(&token);
    let part = |index| {
        compact.part::<Vec<u8>>(index).map_err(|_| Error::Jwt("a part is not unpadded base64url"))
    };
    // The library's own JSON reader would let a duplicate key through.
    let document = |index| {
        let text = String::from_utf8(part(index)?).map_err(|_| Error::Encoding("UTF-8"))?;
        json::parse(&text)
    };

    let header = document(0)?;
    let header = Field::root(&header);
    let alg = header.get("alg").text()?;
    let &(_, kind) =
        ALGORITHMS.iter().find(|(name, _)| *name == alg).ok_or_else(|| Error::algorithm(&alg))?;
    if compact.len() != 3 {
        return Err(Error::Jwt("it must have three parts"));
    }
    if header.get("crit").value().is_ok() {
        return Err(Error::Jwt("it names critical extensions, and none is supported"));
    }
    let kid = header.get("kid").optional(Field::string)?.unwrap_or_default();
    let seal = Seal { kind, kid, signature: part(2)? };
    Ok(Jwt { payload: document(1)?, signed: signed.into(), seal })
}
