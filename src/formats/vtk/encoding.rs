//! The arrays of a VTK XML file: text, base64 or raw, inline or appended, compressed or not.

use base64::Engine;
use base64::engine::general_purpose::STANDARD_PAD_INDIFFERENT as BASE64;
use std::io::Read;

use crate::error::{Error, Result, refuse};
use crate::formats::numbers::{self, Binary, Kind};
use crate::formats::xml::Node;

pub struct Encoding<'a> {
    header: Binary,
    compressor: &'a str,
    appended: &'a [u8],
    is_raw: bool,
}

/// Bytes that are decoded as they are wanted. A header and its data may each have their own padding.
struct Stream<'a> {
    rest: &'a [u8],
    is_raw: bool,
    decoded: Vec<u8>,
}

impl Stream<'_> {
    fn take(&mut self, count: usize) -> Result<Vec<u8>> {
        let cut_off = || Error::input("its data are cut off, or state more than the file can hold");
        if self.is_raw {
            return self.rest.split_off(..count).map(Vec::from).ok_or_else(cut_off);
        }
        while self.decoded.len() < count {
            let wanted = self
                .rest
                .get(..(count - self.decoded.len()).div_ceil(3).saturating_mul(4))
                .ok_or_else(cut_off)?;
            let length = wanted
                .iter()
                .position(|&byte| byte == b'=')
                .map_or(wanted.len(), |at| at / 4 * 4 + 4);
            BASE64
                .decode_vec(&wanted[..length], &mut self.decoded)
                .map_err(|cause| Error::input(format!("its base64 is damaged: {cause}")))?;
            self.rest = &self.rest[length..];
        }
        let rest = self.decoded.split_off(count);
        Ok(std::mem::replace(&mut self.decoded, rest))
    }
}

impl<'a> Encoding<'a> {
    pub fn new(file: &'a Node, appended: &'a [u8]) -> Self {
        let bytes =
            if file.get("header_type").is_some_and(|name| name.ends_with("64")) { 8 } else { 4 };
        Self {
            header: Binary {
                kind: Kind::Unsigned,
                bytes,
                is_big_endian: file.get("byte_order") == Some("BigEndian"),
            },
            compressor: file.get("compressor").unwrap_or_default(),
            appended,
            is_raw: file.all("AppendedData").any(|data| data.get("encoding") == Some("raw")),
        }
    }

    /// The type of an array, if it has numbers.
    pub fn number_type(&self, array: &Node) -> Option<Binary> {
        let name = array.get("type")?;
        let (kind, bits) = name.split_at(name.find(|c: char| c.is_ascii_digit())?);
        let (kind, bytes) = match (kind, bits.parse::<usize>().ok()?) {
            ("Float", bits @ (32 | 64)) => (Kind::Real, bits / 8),
            ("Int", bits @ (8 | 16 | 32 | 64)) => (Kind::Signed, bits / 8),
            ("UInt", bits @ (8 | 16 | 32 | 64)) => (Kind::Unsigned, bits / 8),
            _ => return None,
        };
        Some(Binary { kind, bytes, ..self.header })
    }

    /// An array's values, of which there must be `count` if that is known.
    pub fn read(&self, array: &Node, count: Option<usize>) -> Result<Vec<f64>> {
        let read = || {
            let Some(binary) = self.number_type(array) else {
                refuse!("its type, {}, is not supported", array.get("type").unwrap_or("none"))
            };
            let inline: Vec<u8>;
            let (rest, is_raw) = match array.get("format").unwrap_or("ascii") {
                "ascii" => return numbers::parse_all(&array.text),
                "appended" => (
                    self.appended
                        .get(numbers::parse(array.require("offset")?.trim())? as usize..)
                        .unwrap_or_default(),
                    self.is_raw,
                ),
                _ => {
                    inline =
                        array.text.bytes().filter(|byte| !byte.is_ascii_whitespace()).collect();
                    (&inline[..], false)
                }
            };
            let most = count.map_or(usize::MAX, |count| count.saturating_mul(binary.bytes));
            Ok(binary.decode(&self.unpack(Stream { rest, is_raw, decoded: Vec::new() }, most)?))
        };
        let values = if count == Some(0) { Ok(Vec::new()) } else { read() };
        let values = values.and_then(|values| match count {
            Some(count) if count != values.len() => {
                refuse!("it has {} values, not the {count} that are stated", values.len())
            }
            _ => Ok(values),
        });
        values.map_err(|error| {
            error.at(format_args!("the array `{}`", array.get("Name").unwrap_or_default()))
        })
    }

    fn unpack(&self, mut stream: Stream, most: usize) -> Result<Vec<u8>> {
        let mut sizes = |count: usize| -> Result<Vec<usize>> {
            let bytes = stream.take(count.saturating_mul(self.header.bytes))?;
            Ok(self.header.decode(&bytes).into_iter().map(|size| size as usize).collect())
        };
        if self.compressor.is_empty() {
            let size = sizes(1)?[0];
            return stream.take(size.min(most));
        }
        let [blocks, full, last] = sizes(3)?[..] else { unreachable!("three were taken") };
        let (packed, mut bytes) = (sizes(blocks)?, Vec::new());
        for (index, size) in packed.into_iter().enumerate() {
            let stated = if index + 1 == blocks && last > 0 { last } else { full };
            // No method here packs tighter than this.
            if stated > most - bytes.len() || stated / 8192 > size {
                refuse!("it states more than the grid or the file can hold");
            }
            bytes.extend(inflate(self.compressor, &stream.take(size)?, stated)?);
        }
        Ok(bytes)
    }
}

fn inflate(compressor: &str, mut packed: &[u8], stated: usize) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    let is_sound = match compressor {
        "vtkZLibDataCompressor" => flate2::read::ZlibDecoder::new(packed)
            .take(stated as u64 + 1)
            .read_to_end(&mut bytes)
            .is_ok(),
        "vtkLZMADataCompressor" => lzma_rust2::XzReader::new(&mut packed, false)
            .take(stated as u64 + 1)
            .read_to_end(&mut bytes)
            .is_ok(),
        "vtkLZ4DataCompressor" => {
            stated / 256 <= packed.len()
                && lz4_flex::block::decompress(packed, stated).map(|found| bytes = found).is_ok()
        }
        _ => {
            refuse!("the compressor {compressor} is not supported; save it with zlib, LZ4 or LZMA")
        }
    };
    if !is_sound || bytes.len() != stated {
        refuse!("its compressed data are damaged, or inflate to another than their stated size");
    }
    Ok(bytes)
}
