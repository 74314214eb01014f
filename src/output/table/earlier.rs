//! Reads an earlier launch's table row by row, however a spreadsheet has saved it since.

use csv::{ByteRecord, Reader, ReaderBuilder};
use encoding_rs_io::DecodeReaderBytesBuilder;
use std::borrow::Cow;
use std::fs::File;
use std::io::{self, Read, Seek};
use std::path::Path;

use super::row::{Row, text};

/// A title, or a line such as `sep=;`, may stand above the header.
const MOST_TITLES: usize = 20;

pub struct Earlier {
    reader: Reader<Box<dyn Read>>,
    record: ByteRecord,
    /// The columns' names, as polder would write them.
    pub header: Vec<String>,
    step: usize,
}

impl Earlier {
    /// Unless there is no such file, or it has no header with `step` and `time`.
    pub fn open(path: &Path) -> io::Result<Option<Self>> {
        for separator in *b",;\t|" {
            let mut reader = match decoded(path) {
                Err(cause) if cause.kind() == io::ErrorKind::NotFound => return Ok(None),
                file => (ReaderBuilder::new().has_headers(false).flexible(true))
                    .delimiter(separator)
                    .from_reader(file?),
            };
            let mut record = ByteRecord::new();
            for _ in 0..=MOST_TITLES {
                reader.read_byte_record(&mut record)?;
                let header: Vec<_> = record.iter().map(|name| text(&decode(name))).collect();
                let find =
                    |name| header.iter().position(|own| own.trim().eq_ignore_ascii_case(name));
                if let Some((step, _)) = find("step").zip(find("time")) {
                    return Ok(Some(Self { reader, record, header, step }));
                }
            }
        }
        Ok(None)
    }

    /// Moves to the next row, if there is one.
    pub fn advance(&mut self) -> io::Result<bool> {
        Ok(self.reader.read_byte_record(&mut self.record)?)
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
            .map(|own| own as u64)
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

fn decoded(path: &Path) -> io::Result<Box<dyn Read>> {
    let (mut file, mut start) = (File::open(path)?, Vec::new());
    file.by_ref().take(4).read_to_end(&mut start)?;
    file.rewind()?;
    Ok(match crate::text::utf16(&start) {
        None => Box::new(file),
        encoding => Box::new(DecodeReaderBytesBuilder::new().encoding(encoding).build(file)),
    })
}

fn decode(field: &[u8]) -> Cow<'_, str> {
    str::from_utf8(field).map_or_else(|_| crate::text::decode(field).into(), Cow::from)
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
