//! PEM blocks with the lines before them, which PEM libraries discard and a bundle needs.

use base64::prelude::{BASE64_STANDARD, Engine};
use zeroize::Zeroizing;

use crate::{Error, Result, text};

pub(crate) const PUBLIC: &str = "PUBLIC KEY";
pub(crate) const PRIVATE: &str = "PRIVATE KEY";
pub(crate) const LINE_ENDS: [char; 2] = ['\n', '\r'];

pub(crate) struct Block {
    pub(crate) comments: Vec<String>,
    pub(crate) der: Zeroizing<Vec<u8>>,
}

/// Every block in the file, each of which must have this label.
pub(crate) fn blocks(file: &[u8], label: &str) -> Result<Vec<Block>> {
    let text = text::decode(file)?;
    let (begin, end) = (format!("-----BEGIN {label}-----"), format!("-----END {label}-----"));
    let mut lines = text.content.split(LINE_ENDS).map(str::trim).filter(|line| !line.is_empty());
    let (mut blocks, mut comments) = (Vec::new(), Vec::new());
    while let Some(line) = lines.next() {
        if !line.starts_with("-----BEGIN") {
            comments.push(line.to_owned());
            continue;
        }
        if line != begin {
            let found: String = line.split("-----").nth(1).unwrap_or("").chars().take(40).collect();
            return Err(Error::key(format!("expected BEGIN {label}, found {found}")));
        }
        let mut body = Zeroizing::new(String::new());
        loop {
            match lines.next() {
                Some(line) if line == end => break,
                Some(line) => body.push_str(line),
                None => return Err(Error::key(format!("END {label} is missing"))),
            }
        }
        let der = BASE64_STANDARD.decode(&*body).map_err(|_| Error::key("it is not base64"))?;
        blocks.push(Block { comments: std::mem::take(&mut comments), der: der.into() });
    }
    if blocks.is_empty() {
        return Err(Error::key(format!("there is no PEM block labelled {label}")));
    }
    Ok(blocks)
}

pub(crate) fn single(file: &[u8], label: &str) -> Result<Zeroizing<Vec<u8>>> {
    match <[Block; 1]>::try_from(blocks(file, label)?) {
        Ok([block]) => Ok(block.der),
        Err(blocks) => Err(Error::key(format!("expected one key, found {}", blocks.len()))),
    }
}

pub(crate) fn encode(der: &[u8], label: &str) -> String {
    // 48 bytes fill a line of 64 characters.
    let body: String = der.chunks(48).map(|line| BASE64_STANDARD.encode(line) + "\n").collect();
    format!("-----BEGIN {label}-----\n{body}-----END {label}-----\n")
}
