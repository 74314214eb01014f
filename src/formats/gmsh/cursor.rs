//! A position in an MSH file, and the numbers there, whether they are text or binary.

use std::str::FromStr;

use crate::error::{Error, Result};

#[derive(Clone)]
pub struct Cursor<'a> {
    bytes: &'a [u8],
    at: usize,
    section: String,
    /// The file's binary layout, if it has one.
    layout: Option<Layout>,
    /// Even a binary file has stretches of text.
    in_binary: bool,
}

#[derive(Clone, Copy)]
struct Layout {
    size_bytes: usize,
    big_endian: bool,
}

impl<'a> Cursor<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        Self { bytes, at: 0, section: String::new(), layout: None, in_binary: false }
    }

    pub fn error(&self, cause: impl std::fmt::Display) -> Error {
        let place = match self.layout {
            Some(_) => format!("byte {}", self.at),
            None => format!(
                "line {}",
                1 + self.bytes[..self.at].iter().filter(|&&b| b == b'\n').count()
            ),
        };
        let section =
            if self.section.is_empty() { String::new() } else { format!(", in ${}", self.section) };
        Error::input(format!(
            "{place}{section}: {cause}; the file is damaged, so save or copy it again"
        ))
    }

    /// The name of the next section, or `None` at the end. Text between sections is a comment.
    pub fn begin_section(&mut self) -> Result<Option<String>> {
        self.section.clear();
        loop {
            match self.word() {
                [] => return Ok(None),
                [b'$', name @ ..] if name.starts_with(b"End") => {
                    return Err(self.error("a section ends that did not begin"));
                }
                [b'$', name @ ..] => {
                    self.section = String::from_utf8_lossy(&name[..name.len().min(80)]).into();
                    return Ok(Some(self.section.clone()));
                }
                _ => drop(self.rest_of_line()),
            }
        }
    }

    /// Moves to the line that ends the section.
    pub fn skip_section(&mut self) -> Result<()> {
        let end = format!("$End{}", self.section);
        let found = self.bytes[self.at..].windows(end.len()).position(|w| w == end.as_bytes());
        self.at += found.ok_or_else(|| self.error(format!("{end} is missing")))?;
        Ok(())
    }

    pub fn end_section(&mut self) -> Result<()> {
        self.in_binary = false;
        match self.word().strip_prefix(b"$End") {
            Some(name) if name.starts_with(self.section.as_bytes()) => Ok(()),
            _ => Err(self.error(format!("$End{} is not where the counts put it", self.section))),
        }
    }

    /// Reads the number 1, which shows the byte order.
    pub fn expect_binary(&mut self, size_bytes: i64) -> Result<()> {
        self.rest_of_line();
        let big_endian = match (self.take(4)?, size_bytes) {
            ([1, 0, 0, 0], 4 | 8) => false,
            ([0, 0, 0, 1], 4 | 8) => true,
            _ => return Err(self.error("the binary header is not valid")),
        };
        self.layout = Some(Layout { size_bytes: size_bytes as usize, big_endian });
        Ok(())
    }

    /// From the next line to the section's end, a binary file's numbers are binary.
    pub fn begin_data(&mut self) {
        self.in_binary = self.layout.is_some();
        if self.in_binary {
            self.rest_of_line();
        }
    }

    pub fn in_binary(&self) -> bool {
        self.in_binary
    }

    pub fn rest_of_line(&mut self) -> &'a [u8] {
        let rest = &self.bytes[self.at..];
        let length = rest.iter().position(|b| b"\r\n".contains(b)).unwrap_or(rest.len());
        let ending = if rest[length..].starts_with(b"\r\n") { 2 } else { 1 };
        self.at = self.bytes.len().min(self.at + length + ending);
        &rest[..length]
    }

    /// Passes over the next word if it is `expected`.
    pub fn accept(&mut self, expected: &str) -> bool {
        let start = self.at;
        let found = !self.in_binary && self.word() == expected.as_bytes();
        self.at = if found { self.at } else { start };
        found
    }

    /// A C `int`.
    pub fn integer(&mut self) -> Result<i64> {
        match self.binary(4)? {
            Some(bits) => Ok((bits as i32).into()),
            None => self.parse("a whole number"),
        }
    }

    /// A C `size_t`.
    pub fn size(&mut self) -> Result<u64> {
        match self.binary(self.layout.map_or(0, |layout| layout.size_bytes))? {
            Some(bits) => Ok(bits),
            None => self.parse("a whole number, not negative"),
        }
    }

    /// The number of items that follow, each at least `least_bytes` long.
    pub fn count(&mut self, least_bytes: usize) -> Result<usize> {
        let count = self.size()?;
        self.fits(count, least_bytes)
    }

    pub fn fits(&self, count: u64, least_bytes: usize) -> Result<usize> {
        if count > ((self.bytes.len() - self.at) / least_bytes) as u64 {
            return Err(
                self.error(format!("{count} entries are announced, more than the file can hold"))
            );
        }
        Ok(count as usize)
    }

    pub fn real(&mut self) -> Result<f64> {
        match self.binary(8)? {
            Some(bits) => Ok(f64::from_bits(bits)),
            None => self.parse("a number"),
        }
    }

    pub fn reals<const N: usize>(&mut self) -> Result<[f64; N]> {
        let mut values = [0.0; N];
        for value in &mut values {
            *value = self.real()?;
        }
        Ok(values)
    }

    /// Reads `count` values and forgets them.
    pub fn skip<T>(&mut self, count: usize, read: fn(&mut Self) -> Result<T>) -> Result<()> {
        (0..count).try_for_each(|_| read(self).map(drop))
    }

    fn binary(&mut self, width: usize) -> Result<Option<u64>> {
        let Some(layout) = self.layout.filter(|_| self.in_binary) else { return Ok(None) };
        let (bytes, append) =
            (self.take(width)?.iter(), |bits: u64, &byte| bits << 8 | u64::from(byte));
        Ok(Some(if layout.big_endian { bytes.fold(0, append) } else { bytes.rfold(0, append) }))
    }

    fn take(&mut self, count: usize) -> Result<&'a [u8]> {
        let taken =
            self.bytes[self.at..].get(..count).ok_or_else(|| self.error("the file ends early"))?;
        self.at += count;
        Ok(taken)
    }

    fn word(&mut self) -> &'a [u8] {
        let rest = self.bytes[self.at..].trim_ascii_start();
        let length = rest.iter().position(u8::is_ascii_whitespace).unwrap_or(rest.len());
        self.at = self.bytes.len() - rest.len() + length;
        &rest[..length]
    }

    fn parse<T: FromStr>(&mut self, expected: &str) -> Result<T> {
        let word = self.word();
        std::str::from_utf8(word).ok().and_then(|word| word.parse().ok()).ok_or_else(|| {
            let found = String::from_utf8_lossy(&word[..word.len().min(30)]);
            match word {
                [] => self.error("the file ends early"),
                _ => self.error(format!("expected {expected}, but found {found:?}")),
            }
        })
    }
}
