//! What all formats share: files as people save them, limits, and issuing.
#![allow(clippy::unwrap_used, clippy::panic)]

mod common;

use common::*;
use consent_receipts::*;

fn resaved(text: &str) -> Vec<Vec<u8>> {
    let utf16 =
        |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect();
    let marked = format!("\u{feff}{text}");
    vec![
        text.replace('\n', "\r\n").into(),
        utf16(text, u16::to_le_bytes),
        utf16(text, u16::to_be_bytes),
        utf16(&marked, u16::to_le_bytes),
        utf16(&marked, u16::to_be_bytes),
        marked.into(),
    ]
}

#[test]
fn each_format_reads_back_as_issued() {
    for format in FORMATS {
        let issued = issued(format);
        let receipt = parse(issued.text.as_bytes()).unwrap();
        assert_eq!(receipt.format(), format);
        assert_eq!(check(&issued.text, &trust(format)).unwrap(), *key(format).public_key());
        assert_eq!(issued.expires_at, (format != Format::Signed).then_some(DEADLINE));
        assert_eq!(issued.uses, (format == Format::Agent).then_some(2));
        assert_eq!(receipt.grantee().is_some(), matches!(format, Format::Aoc | Format::Agent));
        assert!(receipt.render().contains(&format!("Id: {}", issued.id)));
        if format != Format::Aoc {
            assert_eq!(receipt.subject(), "cosmos1alice");
            assert_eq!(receipt.issuer(), Profile::devnet().url);
            assert_refused(check(&issued.text, &Trust::none()), "no trusted key");
        }
    }
}

#[test]
fn the_terms_that_no_rule_reads_are_shown() {
    for format in [Format::Kantara, Format::Agent] {
        let lines = parse(issued(format).text.as_bytes()).unwrap().render();
        for line in [
            "Chain: devnet",
            "Scope: veid.trust_score",
            "Notice version: 3",
            "Restrictions: no resale, même à l'étranger",
        ] {
            assert!(lines.contains(&line.into()), "{format} lacks {line}");
        }
    }
}

#[test]
fn an_expired_receipt_still_has_a_good_signature() {
    for format in [Format::Kantara, Format::Aoc, Format::Agent] {
        let receipt = parse(issued(format).text.as_bytes()).unwrap();
        assert_eq!(receipt.verify(&trust(format), DEADLINE - 1).time, Ok(()));
        let verdict = receipt.verify(&trust(format), DEADLINE);
        assert!(verdict.signature.is_ok());
        assert_refused(verdict.time, "expired at 2027-01-16T08:00:00Z");
    }
}

#[test]
fn a_resaved_file_keeps_its_digest_unless_the_format_forbids_it() {
    for format in FORMATS {
        let issued = issued(format);
        let reflowed = match format {
            Format::Kantara => format!("\n {}\n{}", &issued.text[..70], &issued.text[70..]),
            Format::Signed => issued.text.lines().map(|l| format!("{:#}\n", document(l))).collect(),
            _ => canonical(&document(&issued.text)),
        };
        let same = |bytes: &[u8]| {
            check(bytes, &trust(format)).unwrap();
            assert_eq!(parse(bytes).unwrap().digest(), issued.digest);
        };
        same(reflowed.as_bytes());
        for bytes in resaved(&issued.text) {
            match format {
                Format::Signed => assert_refused(parse(&bytes), "SignedReceipt forbids"),
                _ => same(&bytes),
            }
        }
    }
}

#[test]
fn duplicate_keys_are_refused_however_spelt() {
    let expected = Error::DuplicateKey("a".into());
    let twice = r#"{"x":[{"a":1,"\u0061":1}],"#;
    for format in [Format::Signed, Format::Aoc, Format::Agent] {
        let text = issued(format).text.replacen('{', twice, 1);
        assert_eq!(parse(text.as_bytes()).unwrap_err(), expected);
    }
    let (header, twice) = (r#"{"alg":"RS256"}"#, r#"{"a":1,"a":1}"#);
    for (header, payload) in [(header, twice), (twice, "{}")] {
        let text = jwt(header, payload, &key(Format::Kantara));
        assert_eq!(parse(text.as_bytes()).unwrap_err(), expected);
    }
}

#[test]
fn algorithms_are_refused_by_name() {
    for alg in ["none", "NoNe", "HS256", "mldsa-65-sha3-256"] {
        let words = if alg.len() == 4 { "`alg: none`" } else { alg };
        for text in [
            format!("{}.{}.", b64(format!(r#"{{"alg":"{alg}"}}"#)), b64("{}")),
            issued(Format::Signed).text.replace("ecdsa-p256-sha256", alg),
            issued(Format::Agent).text.replace("Ed25519", alg),
        ] {
            assert_refused(parse(text.as_bytes()), words);
        }
    }
}

#[test]
fn limits_are_exact() {
    let nested = |depth| format!(r#"{{"a":{}{}}}"#, "[".repeat(depth), "]".repeat(depth));
    assert!(canonicalize(nested(limits::MAX_DEPTH - 1).as_bytes()).is_ok());
    for depth in [limits::MAX_DEPTH, 100_000] {
        assert_eq!(parse(nested(depth).as_bytes()).unwrap_err(), Error::TooDeep);
    }
    let sized = |bytes: usize| format!(r#"{{"a":"{}"}}"#, "x".repeat(bytes - 8));
    assert!(canonicalize(sized(limits::MAX_RECEIPT_BYTES).as_bytes()).is_ok());
    assert_refused(parse(sized(limits::MAX_RECEIPT_BYTES + 1).as_bytes()), "bytes in a receipt");
    assert_refused(parse(&vec![b' '; limits::MAX_FILE_BYTES + 1]), "bytes in a file");
    let many = "{}\n".repeat(limits::MAX_CHAIN_LENGTH + 1);
    assert_refused(parse(many.as_bytes()), "receipts in a chain");
    for format in [Format::Signed, Format::Agent] {
        let with = |number: u64| edited(format, |receipt| receipt["n"] = number.into());
        check(with(limits::MAX_INTEGER), &trust(format)).unwrap();
        assert_refused(parse(with(limits::MAX_INTEGER + 1).as_bytes()), "beyond 2^53-1");
    }
}

#[test]
fn other_files_are_told_apart() {
    for text in ["", "hello. World!", "{}", "[]", "[1]"] {
        assert_eq!(parse(text.as_bytes()).unwrap_err(), Error::UnknownFormat, "{text}");
    }
    assert_refused(parse(b"{\"v\":1,}"), "not valid JSON");
    assert_refused(parse(b"{\"\xff\":1}"), "not valid UTF-8");
    assert_refused(parse(br#"{"v":1,"token_id":1}"#), "more than one");
    assert_refused(parse(issued(Format::Aoc).text.repeat(2).as_bytes()), "several documents");
}

#[test]
fn issuing_needs_a_live_consent_a_profile_and_the_right_key() {
    for format in FORMATS {
        let attempt = |consent: &Consent, profile: &Profile, now| {
            issue(consent, profile, &options(format), &key(format), now, &mut rng())
        };
        let (mut consent, mut profile) = (consent(), Profile::devnet());
        assert_eq!(attempt(&consent, &profile, DEADLINE), Err(Error::Expired(DEADLINE)));
        consent.deadline = None;
        let needs_expiry = matches!(format, Format::Aoc | Format::Agent);
        let refusal = attempt(&consent, &profile, NOW).err();
        assert_eq!(refusal, needs_expiry.then_some(Error::ExpiryRequired));
        profile.address.street.clear();
        assert_refused(attempt(&consent, &profile, NOW), "profile.address.street");
        let wrong = key(if format == Format::Agent { Format::Aoc } else { Format::Agent });
        assert_refused(issue_with(&options(format), &wrong), "is needed");
    }
}

#[test]
fn no_receipt_outlasts_its_consent() {
    for (wanted, expected) in [(NOW + 5, NOW + 5), (DEADLINE + 5, DEADLINE)] {
        let mut options = agent::Options::new("agent-1");
        options.expires_at = Some(wanted);
        let issued = issue_with(&Options::Agent(options), &key(Format::Agent)).unwrap();
        assert_eq!((issued.expires_at, issued.uses), (Some(expected), Some(1)));
    }
}
