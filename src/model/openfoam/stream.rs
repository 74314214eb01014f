//! One of OpenFOAM's files, as words and lists of numbers.

use std::io::Read;
use std::path::{Path, PathBuf};

use crate::error::{Error, Result, refuse};
use crate::formats::numbers::{Binary, Kind};
use crate::text;

const CUT_SHORT: &str = "it ends too soon; copy it again, or let the solver finish writing it";

/// The file with this name, or its gzipped twin.
pub fn find(path: &Path) -> Option<PathBuf> {
    [path.into(), path.with_added_extension("gz")].into_iter().find(|path| path.is_file())
}

pub struct Stream {
    pub path: PathBuf,
    bytes: Vec<u8>,
    at: usize,
    /// If its lists are binary: how their labels and their scalars are, as far as the header says.
    pub binary: Option<[Binary; 2]>,
}

/// Some numbers, which may stand for so many `repeats` of themselves.
#[derive(Clone)]
pub struct Numbers {
    pub values: Vec<f64>,
    pub repeats: usize,
}

impl Stream {
    pub fn open(path: &Path) -> Result<Self> {
        let Some(path) = find(path) else { refuse!("{} is missing", path.display()) };
        let unreadable = |cause| Error::input(format!("cannot read {}: {cause}", path.display()));
        let mut bytes = std::fs::read(&path).map_err(unreadable)?;
        if bytes.starts_with(b"\x1f\x8b") {
            let packed = std::mem::take(&mut bytes);
            flate2::read::MultiGzDecoder::new(&packed[..]).read_to_end(&mut bytes).map_err(
                |cause| {
                    Error::input(format!(
                        "{}: it is cut short or damaged ({cause}); copy it again",
                        path.display()
                    ))
                },
            )?;
        }
        if let std::borrow::Cow::Owned(plain) = text::transcoded(&bytes) {
            bytes = plain;
        }
        Ok(Self { path, bytes, at: 0, binary: None })
    }

    /// The next byte that is neither space nor in a comment.
    #[inline]
    pub fn peek(&mut self) -> Option<u8> {
        loop {
            match self.bytes[self.at..] {
                [0..=b' ', ..] => self.at += 1,
                [b'/', b'/', ref rest @ ..] => {
                    self.at += 2 + rest.iter().take_while(|byte| !b"\n\r".contains(byte)).count()
                }
                [b'/', b'*', ..] => self.skip_past(b"*/"),
                [byte, ..] => return Some(byte),
                [] => return None,
            }
        }
    }

    fn skip_past(&mut self, mark: &[u8]) {
        let found = self.bytes[self.at + 1..].windows(mark.len()).position(|window| window == mark);
        self.at = found.map_or(self.bytes.len(), |offset| self.at + 1 + offset + mark.len());
    }

    #[inline]
    pub fn accept(&mut self, sign: u8) -> bool {
        let is_there = self.peek() == Some(sign);
        self.at += usize::from(is_there);
        is_there
    }

    #[inline]
    pub fn expect(&mut self, sign: u8) -> Result<()> {
        if self.accept(sign) {
            Ok(())
        } else {
            Err(self.unexpected(&format!("`{}`", char::from(sign))))
        }
    }

    #[cold]
    pub fn unexpected(&mut self, expected: &str) -> Error {
        if self.peek().is_none() {
            return Error::input(CUT_SHORT);
        }
        let line = 1 + self.bytes[..self.at].iter().filter(|&&byte| byte == b'\n').count();
        Error::input(format!(
            "line {line}: {expected} should stand here, so the file is damaged; write it again"
        ))
    }

    /// Whether the next word is this one.
    pub fn is_at(&mut self, word: &str) -> bool {
        self.peek();
        self.bytes[self.at..].starts_with(word.as_bytes())
    }

    /// A word, a number, a string with its quotes, or what is between square brackets, with those.
    pub fn word(&mut self) -> Result<String> {
        let (first, start) = (self.peek(), self.at);
        match first {
            Some(b'"') => self.skip_past(b"\""),
            Some(b'[') => self.skip_past(b"]"),
            _ if self.is_at("#{") => self.skip_past(b"#}"),
            _ if self.is_at("${") => self.skip_past(b"}"),
            _ => self.at += self.word_length(),
        }
        if self.at == start {
            Err(self.unexpected("a word"))
        } else {
            Ok(text::marked(&self.bytes[start..self.at]))
        }
    }

    #[inline]
    fn word_length(&self) -> usize {
        let rest = &self.bytes[self.at..];
        rest.iter()
            .position(|byte| matches!(byte, 0..=b' ' | b';' | b'(' | b')' | b'{' | b'}' | b'"'))
            .unwrap_or(rest.len())
    }

    #[inline]
    fn scalar(&mut self) -> Result<f64> {
        self.peek();
        let word = &self.bytes[self.at..][..self.word_length()];
        let number = std::str::from_utf8(word).ok().and_then(|word| word.parse().ok());
        self.at += number.map_or(0, |_| word.len());
        number.ok_or_else(|| self.unexpected("a number"))
    }

    #[inline]
    pub fn label(&mut self) -> Result<u32> {
        self.peek();
        let (start, mut number) = (self.at, 0u64);
        while let Some(digit @ b'0'..=b'9') = self.bytes.get(self.at)
            && number < 1 << 31
        {
            (number, self.at) = (10 * number + u64::from(digit - b'0'), self.at + 1);
        }
        if self.at > start && number < 1 << 31 {
            Ok(number as u32)
        } else {
            Err(self.unexpected("a count or an index"))
        }
    }

    /// Appends a list of them.
    pub fn labels(&mut self, labels: &mut Vec<u32>) -> Result<()> {
        let count = self.length()?;
        if self.accept(b'{') {
            // Only the faces of a single cell have one owner.
            labels.extend(std::iter::repeat_n(self.label()?, count.min(1 << 10)));
            return self.expect(b'}');
        }
        if let Some([binary, _]) = self.binary {
            let values = self.block(binary, count)?;
            labels.extend(
                values.iter().map(|&value| if value < 0.0 { u32::MAX } else { value as u32 }),
            );
            return Ok(());
        }
        self.expect(b'(')?;
        for _ in 0..count {
            labels.push(self.label()?);
        }
        self.expect(b')')
    }

    /// A list of items with so many components.
    pub fn scalars(&mut self, components: usize) -> Result<Numbers> {
        let (count, mut values) = (self.length()?, Vec::new());
        let is_uniform = self.accept(b'{');
        if let Some([_, binary]) = self.binary.filter(|_| !is_uniform) {
            return Ok(Numbers { values: self.block(binary, count * components)?, repeats: 1 });
        } else if !is_uniform {
            self.expect(b'(')?;
        }
        for _ in 0..if is_uniform { 1 } else { count } {
            let is_bracketed = self.accept(b'(');
            for _ in 0..components {
                values.push(self.scalar()?);
            }
            if is_bracketed {
                self.expect(b')')?;
            }
        }
        self.expect(if is_uniform { b'}' } else { b')' })?;
        Ok(Numbers { values, repeats: if is_uniform { count } else { 1 } })
    }

    pub fn length(&mut self) -> Result<usize> {
        Ok(self.label()? as usize)
    }

    /// So many binary numbers in brackets. Older headers do not tell their width, but the closing bracket does.
    fn block(&mut self, binary: Binary, count: usize) -> Result<Vec<f64>> {
        if count == 0 {
            return if self.accept(b'(') {
                self.expect(b')').map(|()| Vec::new())
            } else {
                Ok(Vec::new())
            };
        }
        self.expect(b'(')?;
        let rest = &self.bytes[self.at..];
        let closes = |&width: &usize| {
            matches!(
                rest.get(count * width..),
                Some([b')'] | [b')', b'\n' | b'\r' | b' ' | b';', ..])
            )
        };
        let Some(bytes) = [binary.bytes, 12 - binary.bytes].into_iter().find(closes) else {
            refuse!(
                "{}",
                if rest.len() <= count * binary.bytes {
                    CUT_SHORT
                } else {
                    "a list is not as long as it says, so the file is damaged; write it again"
                }
            );
        };
        self.at += count * bytes + 1;
        Ok(Binary { bytes, ..binary }.decode(&rest[..count * bytes]))
    }

    /// Takes lists as binary from now on, given the header's `arch`.
    pub fn set_binary(&mut self, arch: &str) {
        let number = |kind, is_wide: bool| Binary {
            kind,
            bytes: if is_wide { 8 } else { 4 },
            is_big_endian: arch.contains("MSB"),
        };
        self.binary = Some([
            number(Kind::Signed, arch.contains("label=64")),
            number(Kind::Real, !arch.contains("scalar=32")),
        ]);
    }
}
