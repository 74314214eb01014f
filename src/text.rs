//! Bytes as text. That is UTF-8, or what a byte-order mark says; nothing is guessed.

use encoding_rs::{Encoding, UTF_8};
use std::borrow::Cow;

use crate::error::{Result, refuse};

/// The remedy for text in any other encoding.
pub const SAVE_AS_UTF8: &str =
    "save the file as UTF-8, in your editor or as with `iconv -f LATIN1 -t UTF-8 FILE`";

/// A whole file, with `\n` line ends.
pub fn decode(bytes: &[u8]) -> Result<String> {
    let (text, _, is_malformed) = UTF_8.decode(bytes);
    let text = text.trim_end_matches('\u{1a}');
    let text = match text.contains('\r') {
        true => text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace('\r', "\n"),
        false => text.into(),
    };
    if is_malformed || text.contains('\0') {
        let line = text.lines().position(|line| is_garbled(line) || line.contains('\0'));
        refuse!("line {} is not UTF-8; {SAVE_AS_UTF8}", line.unwrap_or(0) + 1);
    }
    Ok(text)
}

/// A part of a file that may be binary. What is not text is marked, so that a name shows as [garbled](is_garbled).
pub fn marked(bytes: &[u8]) -> String {
    UTF_8.decode(bytes).0.into()
}

pub fn is_garbled(text: &str) -> bool {
    text.contains(char::REPLACEMENT_CHARACTER)
}

/// A file that may be binary, as it is; or in UTF-8, if it has a byte-order mark.
pub fn transcoded(bytes: &[u8]) -> Cow<'_, [u8]> {
    Encoding::for_bom(bytes).map_or(bytes.into(), |_| marked(bytes).into_bytes().into())
}
