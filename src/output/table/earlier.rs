//! Reads an earlier launch's table row by row, however a spreadsheet has saved it since.

use csv::{ByteRecord, Reader, ReaderBuilder};
use encoding_rs_io::DecodeReaderBytes;
use std::borrow::Cow;
use std::fs::File;
use std::io;
use std::path::Path;

use super::row::{Row, text};
use crate::text::SAVE_AS_UTF8;

/// A title, or a line such as `sep=;`, may stand above the header.
const MOST_TITLES: usize = 20;

pub struct Earlier {
    reader: Reader<DecodeReaderBytes<File, Vec<u8>>>,
    record: ByteRecord,
    /// The columns' names, as polder would write them.
    pub header: Vec<String>,
    step: usize,
}

impl Earlier {
    /// Unless there is no such file, or it has no header with `step` and `time`.
    pub fn open(path: &Path) -> io::Result<Option<Self>> {
        for separator in *b",;\t|" {
            let mut reader = match File::open(path) {
                Err(cause) if cause.kind() == io::ErrorKind::NotFound => return Ok(None),
                file => (ReaderBuilder::new().has_headers(false).flexible(true))
                    .delimiter(separator)
                    .from_reader(DecodeReaderBytes::new(file?)),
            };
            let mut record = ByteRecord::new();
            for _ in 0..=MOST_TITLES {
                reader.read_byte_record(&mut record)?;
                let header: Vec<_> = record.iter().map(|name| text(&decode(name))).collect();
                let find = |name| {
                    header.iter().position(|heading| heading.trim().eq_ignore_ascii_case(name))
                };
                if let Some((step, _)) = find("step").zip(find("time")) {
                    check_encoding(&record)?;
                    return Ok(Some(Self { reader, record, header, step }));
                }
            }
        }
        Ok(None)
    }

    /// Moves to the next row, if there is one.
    pub fn advance(&mut self) -> io::Result<bool> {
        let has_row = self.reader.read_byte_record(&mut self.record)?;
        // A killed job may have left a last row that ends within a character.
        let whole = self.record.iter().take(self.record.len().saturating_sub(1));
        check_encoding(whole).map(|()| has_row)
    }

    /// Where the row ends, in the file as UTF-8.
    pub fn position(&self) -> u64 {
        self.reader.position().byte()
    }

    pub fn width(&self) -> usize {
        self.record.len()
    }

    /// Unless the row is not a step's.
    pub fn step(&self) -> Option<u64> {
        self.number(self.step)
            .filter(|step| *step >= 0.0 && step.fract() == 0.0)
            .map(|step| step as u64)
    }

    pub fn number(&self, column: usize) -> Option<f64> {
        as_number(&decode(self.record.get(column)?))?.parse().ok()
    }

    pub fn is_blank(&self, column: usize) -> bool {
        self.record.get(column).is_none_or(<[u8]>::is_empty)
    }

    /// The row as polder would write it. The column of `labels` has no numbers.
    pub fn copy_to(&self, row: &mut Row, labels: Option<usize>) {
        row.clear();
        for (column, field) in self.record.iter().map(decode).enumerate() {
            match as_number(&field).filter(|_| Some(column) != labels) {
                Some(number) => row.field(&number),
                None => row.field(&text(&field)),
            };
        }
    }
}

/// Names that were taken for others would lose their columns and rows.
fn check_encoding<'a>(fields: impl IntoIterator<Item = &'a [u8]>) -> io::Result<()> {
    match fields.into_iter().find(|field| str::from_utf8(field).is_err()) {
        Some(field) => Err(io::Error::new(
            io::ErrorKind::InvalidData,
            format!("`{}` is not UTF-8; {SAVE_AS_UTF8}", decode(field)),
        )),
        None => Ok(()),
    }
}

fn decode(field: &[u8]) -> Cow<'_, str> {
    String::from_utf8_lossy(field)
}

/// The same number with a decimal point, if the field is one.
fn as_number(field: &str) -> Option<Cow<'_, str>> {
    let is_number = |text: &str| text.parse::<f64>().is_ok();
    if is_number(field) {
        return Some(field.into());
    }
    // Of a comma and a point, the first only groups the digits.
    let decimal = field.rfind([',', '.']);
    let plain = |(at, sign): (usize, char)| match sign {
        ',' | '.' => (Some(at) == decimal).then_some('.'),
        '\u{2212}' => Some('-'),
        _ => Some(sign).filter(|sign| !sign.is_whitespace()),
    };
    Some(field.char_indices().filter_map(plain).collect::<String>().into())
        .filter(|text: &Cow<str>| is_number(text))
}
