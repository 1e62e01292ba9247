//! The one place that reads a person's text file, however their editor saved it.

use std::{
    fs::File,
    io::{self, BufRead, BufReader, Read},
    path::Path,
};

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};
use encoding_rs_io::DecodeReaderBytesBuilder;

/// Reads up to `max_bytes` of UTF-8 or UTF-16, with or without a byte-order mark.
pub fn read(path: &Path, max_bytes: u64) -> io::Result<String> {
    read_from(File::open(path)?, max_bytes)
}

/// As [`read`], from any source.
pub fn read_from(source: impl Read, max_bytes: u64) -> io::Result<String> {
    let (bytes, encoding, mark) = load(source, max_bytes)?;
    match encoding.decode_without_bom_handling_and_without_replacement(&bytes[mark..]) {
        Some(text) => Ok(text.into_owned()),
        None => {
            let cause = format!("it is not valid {}; save it as UTF-8", encoding.name());
            Err(io::Error::new(io::ErrorKind::InvalidData, cause))
        }
    }
}

/// For a reader that needs only the ASCII, which every code page shares: the rest may be garbled.
pub fn read_ascii_from(source: impl Read, max_bytes: u64) -> io::Result<String> {
    let (bytes, encoding, mark) = load(source, max_bytes)?;
    Ok(encoding.decode_without_bom_handling(&bytes[mark..]).0.into_owned())
}

/// As [`read_ascii_from`], a piece at a time, for a source too large to hold.
pub(crate) fn stream_ascii(mut source: impl Read) -> io::Result<impl BufRead> {
    let mut start = Vec::new();
    source.by_ref().take(3).read_to_end(&mut start)?;
    let (encoding, mark) = detect(&start);
    let bytes = io::Cursor::new(start.split_off(mark)).chain(source);
    Ok(BufReader::new(DecodeReaderBytesBuilder::new().encoding(Some(encoding)).build(bytes)))
}

/// The bytes, their encoding, and the length of their byte-order mark.
fn load(source: impl Read, max_bytes: u64) -> io::Result<(Vec<u8>, &'static Encoding, usize)> {
    let mut bytes = Vec::new();
    source.take(max_bytes.saturating_add(1)).read_to_end(&mut bytes)?;
    if bytes.len() as u64 > max_bytes {
        let cause = format!("it is larger than {max_bytes} bytes");
        return Err(io::Error::new(io::ErrorKind::FileTooLarge, cause));
    }
    let (encoding, mark) = detect(&bytes);
    Ok((bytes, encoding, mark))
}

fn detect(start: &[u8]) -> (&'static Encoding, usize) {
    // With no mark, a zero byte beside the first character can only be UTF-16.
    Encoding::for_bom(start).unwrap_or(match start {
        [0, 1..=255, ..] => (UTF_16BE, 0),
        [1..=255, 0, ..] => (UTF_16LE, 0),
        _ => (UTF_8, 0),
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_unicode_form_gives_the_same_text() {
        for text in ["né\r\n", "\u{feff}né\r\n"] {
            let little: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
            let big: Vec<u8> = text.encode_utf16().flat_map(u16::to_be_bytes).collect();
            for bytes in [text.as_bytes(), &little, &big] {
                assert_eq!(read_from(bytes, 100).unwrap(), "né\r\n");
            }
        }
    }

    #[test]
    fn a_code_page_is_not_guessed_and_a_large_file_is_not_read() {
        assert!(
            read_from(&b"n\xe9"[..], 100).unwrap_err().to_string().contains("save it as UTF-8")
        );
        assert!(read_from(io::repeat(b'a'), 100).unwrap_err().to_string().contains("100 bytes"));
    }
}
