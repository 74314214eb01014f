//! Decodes a text file however an editor saved it.

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

/// The encoding, if the bytes are UTF-16 with or without a byte-order mark.
pub fn utf16(bytes: &[u8]) -> Option<&'static Encoding> {
    match bytes {
        [0xff, 0xfe, ..] | [1..=255, 0, _, 0, ..] => Some(UTF_16LE),
        [0xfe, 0xff, ..] | [0, 1..=255, 0, ..] => Some(UTF_16BE),
        _ => None,
    }
}

/// The text, with `\n` line ends and no byte-order mark. What is not Unicode is read as Latin-1.
pub fn decode(bytes: &[u8]) -> String {
    let encoding = utf16(bytes).unwrap_or(match std::str::from_utf8(bytes) {
        Ok(_) => UTF_8,
        Err(_) => WINDOWS_1252,
    });
    let (text, ..) = encoding.decode(bytes);
    let text = text.trim_matches(['\u{feff}', '\u{1a}']);
    match text.contains('\r') {
        true => text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace('\r', "\n"),
        false => text.into(),
    }
}
