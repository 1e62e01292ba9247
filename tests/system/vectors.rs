//! Public test data for addresses and signatures. Block hashes are tested beside the node's code.

use base64::prelude::{BASE64_STANDARD, Engine};
use consent_client::Mnemonic;
use consent_tests::vector;
use cosmos_sdk_proto::cosmos::tx::v1beta1::SignDoc;
use prost::Message;
use serde_json::Value;
use x_consent::Address;

fn text(json: &Value) -> &str {
    json.as_str().unwrap()
}

fn bytes(json: &Value) -> Vec<u8> {
    hex::decode(text(json)).unwrap()
}

fn cases(json: &Value, count: usize) -> &[Value] {
    assert_eq!(json.as_array().unwrap().len(), count);
    json.as_array().unwrap()
}

/// The vectors are written with other chains' prefixes.
fn payload(address: &Value) -> Vec<u8> {
    bech32::decode(text(address)).unwrap().1
}

#[test]
fn bip_173_strings_pass_or_fail_the_checksum_as_they_should() {
    let Some(vectors) = vector("bip173-bech32/bech32.json") else { return };
    let refusal = |json| text(json).parse::<Address>().unwrap_err().to_string();
    for valid in cases(&vectors["valid"], 7) {
        assert!(refusal(valid).contains("its prefix is"), "{}", refusal(valid));
    }
    for invalid in cases(&vectors["invalid"], 12) {
        assert!(refusal(&invalid["string"]).contains("it is not Bech32"), "{invalid}");
    }
}

#[test]
fn mnemonics_and_keys_give_cosmjs_addresses() {
    let Some(vectors) = vector("cosmjs-signing/addresses.json") else { return };
    for case in cases(&vectors["from_mnemonic"], 8) {
        let index =
            text(&case["hd_path"]).strip_prefix("m/44'/118'/0'/0/").unwrap().parse().unwrap();
        let key = text(&case["mnemonic"]).parse::<Mnemonic>().unwrap().key(index).unwrap();
        assert_eq!(key.address().as_bytes()[..], payload(&case["address"]));
    }
    for case in cases(&vectors["from_pubkey"], 3).iter().filter(|case| case["type"] == "secp256k1")
    {
        let address = Address::from_public_key(&bytes(&case["pubkey_hex"]).try_into().unwrap());
        assert_eq!(address.as_bytes()[..], payload(&case["address"]));
    }
}

#[test]
fn direct_signing_gives_the_sdks_bytes() {
    let Some(vectors) = vector("cosmjs-signing/direct.json") else { return };
    let key = text(&vectors["mnemonic"]).parse::<Mnemonic>().unwrap().key(0).unwrap();
    assert_eq!(BASE64_STANDARD.encode(key.public_key()), vectors["pubkey_base64"]);
    for case in cases(&vectors["cases"], 3) {
        let doc = SignDoc {
            body_bytes: bytes(&case["body_bytes"]),
            auth_info_bytes: bytes(&case["auth_info_bytes"]),
            chain_id: text(&vectors["chain_id"]).into(),
            account_number: case["account_number"].as_u64().unwrap(),
        };
        assert_eq!(doc.encode_to_vec(), bytes(&case["sign_bytes"]));
        assert_eq!(key.sign(&doc.encode_to_vec())[..], bytes(&case["signature"]));
        assert_eq!(key.sign_direct(doc), bytes(&case["signed_tx_bytes"]));
    }
}
