//! The words, numbers and strings of a file in VTK's legacy format.

use crate::error::{Error, Result, refuse};
use crate::formats::numbers::{self, Binary, Kind, whole};
use crate::text;

pub struct Words<'a> {
    pub rest: &'a [u8],
    pub is_binary: bool,
}

impl<'a> Words<'a> {
    pub fn line(&mut self) -> &'a [u8] {
        let length =
            self.rest.iter().position(|byte| b"\r\n".contains(byte)).unwrap_or(self.rest.len());
        let (line, rest) = self.rest.split_at(length);
        self.rest = rest.strip_prefix(b"\r\n").or(rest.get(1..)).unwrap_or_default();
        line
    }

    pub fn word(&mut self) -> String {
        self.rest = self.rest.trim_ascii_start();
        let length = self.rest.iter().position(u8::is_ascii_whitespace).unwrap_or(self.rest.len());
        text::marked(self.rest.split_off(..length).unwrap_or_default())
    }

    /// Passes over the next word if it is this keyword.
    pub fn accept(&mut self, keyword: &str) -> bool {
        let rest = self.rest.trim_ascii_start();
        let found = rest
            .get(..keyword.len())
            .is_some_and(|word| word.eq_ignore_ascii_case(keyword.as_bytes()));
        self.rest = if found { &rest[keyword.len()..] } else { self.rest };
        found
    }

    pub fn number(&mut self) -> Result<f64> {
        self.rest = self.rest.trim_ascii_start();
        let length = self.rest.iter().position(u8::is_ascii_whitespace).unwrap_or(self.rest.len());
        match self.rest.split_off(..length) {
            Some(word @ [_, ..]) => numbers::parse(&String::from_utf8_lossy(word)),
            _ => refuse!("the file is cut off"),
        }
    }

    pub fn count(&mut self) -> Result<usize> {
        whole(self.number()?)
    }

    pub fn triple(&mut self) -> Result<[f64; 3]> {
        Ok([self.number()?, self.number()?, self.number()?])
    }

    /// A type's name, then the values, from the next line on.
    pub fn typed(&mut self, count: usize) -> Result<Vec<f64>> {
        let name = self.word();
        self.values(&name, count)
    }

    pub fn values(&mut self, name: &str, count: usize) -> Result<Vec<f64>> {
        let name = name.to_lowercase();
        if name == "bit" && self.is_binary {
            let bytes = self.values("unsigned_char", count.div_ceil(8))?;
            return Ok((0..count)
                .map(|at| f64::from(bytes[at / 8] as u8 >> (7 - at % 8) & 1))
                .collect());
        }
        let kind = if name.contains("unsigned") || name.contains("uint") {
            Kind::Unsigned
        } else {
            Kind::Signed
        };
        let (kind, bytes) = match name
            .trim_start_matches("unsigned_")
            .trim_start_matches("signed_")
            .trim_start_matches("vtktype")
            .trim_start_matches('u')
        {
            "float" | "float32" => (Kind::Real, 4),
            "double" | "float64" => (Kind::Real, 8),
            "char" | "int8" | "bit" => (kind, 1),
            "short" | "int16" => (kind, 2),
            "int" | "int32" | "vtkidtype" => (kind, 4),
            "long" | "int64" => (kind, 8),
            _ => refuse!("arrays of type `{name}` are not supported; save the file as .vtu"),
        };
        if count.saturating_mul(if self.is_binary { bytes } else { 1 }) >= self.rest.len().max(1) {
            refuse!("the file is cut off, or states {count} values, more than it can hold");
        }
        if !self.is_binary {
            return (0..count).map(|_| self.number()).collect();
        }
        self.line();
        let data = self
            .rest
            .split_off(..count * bytes)
            .ok_or_else(|| Error::input("the file is cut off"))?;
        Ok(Binary { kind, bytes, is_big_endian: true }.decode(data))
    }

    /// Passes over so many values, if their type is one of text.
    pub fn skip_strings(&mut self, kind: &str, count: usize) -> Result<bool> {
        let kind = kind.to_lowercase();
        if !["string", "utf8_string", "variant"].contains(&&*kind) {
            return Ok(false);
        }
        self.line();
        for _ in 0..count {
            let Some(&first) = self.rest.first() else { refuse!("the file is cut off") };
            if !self.is_binary || kind == "variant" {
                self.line();
                continue;
            }
            // The first two bits say how many bytes the length has.
            let head = self.rest.split_off(..8 >> (first >> 6)).unwrap_or_default();
            let rest = head.iter().skip(1);
            let length =
                rest.fold(usize::from(first & 63), |sum, &byte| sum << 8 | usize::from(byte));
            if head.is_empty() || self.rest.split_off(..length).is_none() {
                refuse!("the file is cut off");
            }
        }
        Ok(true)
    }

    /// Passes over what may follow an array of so many components. A component without a name has an empty line.
    pub fn skip_metadata(&mut self, components: usize) {
        if self.accept("METADATA") {
            self.line();
            while let line @ [_, ..] = self.line().trim_ascii() {
                if line.eq_ignore_ascii_case(b"COMPONENT_NAMES") {
                    (0..components.min(self.rest.len())).for_each(|_| _ = self.line());
                }
            }
        }
    }
}
