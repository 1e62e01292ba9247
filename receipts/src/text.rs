//! Text: from bytes, however an editor or shell saved them, and the forms that it must have.

use std::borrow::Cow;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};

use crate::{Error, Result, limits};

pub(crate) struct Text<'a> {
    pub(crate) content: Cow<'a, str>,
    /// How it differs from UTF-8 with LF line endings and no BOM.
    pub(crate) oddity: Option<&'static str>,
}

pub(crate) fn decode(bytes: &[u8]) -> Result<Text<'_>> {
    limits::check_file(bytes)?;
    // Everything read here starts with ASCII, so a zero byte gives away UTF-16 with no BOM.
    let (encoding, bom) = Encoding::for_bom(bytes).unwrap_or(match bytes {
        [0, 1..=255, ..] => (UTF_16BE, 0),
        [1..=255, 0, ..] => (UTF_16LE, 0),
        _ => (UTF_8, 0),
    });
    let content = encoding
        .decode_without_bom_handling_and_without_replacement(&bytes[bom..])
        .ok_or(Error::Encoding(encoding.name()))?;
    let oddity = if encoding != UTF_8 {
        Some("UTF-16")
    } else if bom > 0 {
        Some("a byte order mark")
    } else {
        content.contains('\r').then_some("a carriage return")
    };
    Ok(Text { content, oddity })
}

pub(crate) fn is_lower_hex(text: &str) -> bool {
    text.bytes().all(|byte| matches!(byte, b'0'..=b'9' | b'a'..=b'f'))
}

pub(crate) fn is_url(text: &str) -> bool {
    let rest = text.strip_prefix("https://").or_else(|| text.strip_prefix("http://"));
    rest.is_some_and(|rest| rest.starts_with(|c: char| c.is_alphanumeric() || c == '['))
        && !text.contains(|c: char| c.is_whitespace() || c.is_control() || c == '\\')
}

/// Names the first of `owner`'s fields that is blank.
pub(crate) fn require_filled(owner: &str, fields: &[(&str, &String)]) -> Result<()> {
    match fields.iter().find(|(_, value)| value.trim().is_empty()) {
        Some((name, _)) => Err(Error::field(format!("{owner}.{name}"), "is empty")),
        None => Ok(()),
    }
}
