//! Enough of a table's rows to draw, in a time that does not grow with its length.

use csv::{ReaderBuilder, StringRecord};
use std::fs::File;
use std::io::{self, BufRead, BufReader, Seek, SeekFrom};
use std::path::Path;

/// A longer table is read in evenly spaced stretches of about so many bytes in all.
const MOST_BYTES: u64 = 16 << 20;
/// More than a picture has pixels across.
const MOST_STRETCHES: u64 = 2000;

/// Of a table as polder writes it, in which no field has a line's end.
pub fn read(
    path: &Path,
    rows_a_step: usize,
    mut visit: impl FnMut(&StringRecord),
) -> io::Result<()> {
    let mut file = BufReader::new(File::open(path)?);
    let (length, first) = (file.get_ref().metadata()?.len(), file.skip_until(b'\n')? as u64);
    let a_step = (file.skip_until(b'\n')? * rows_a_step) as u64;
    // A stretch has two steps at least, so that a whole one is among them.
    let (bytes, stretches) = match length {
        ..=MOST_BYTES => (length, 1),
        _ => {
            let bytes = (MOST_BYTES / MOST_STRETCHES).max(2 * a_step).min(length - first);
            (bytes, (MOST_BYTES / bytes).max(2))
        }
    };
    let (mut lines, mut record, mut passed) = (Vec::new(), StringRecord::new(), first);
    for stretch in 0..stretches {
        let spare = (length - first).saturating_sub(bytes);
        let start = (first + spare * stretch / (stretches - 1).max(1)).max(passed);
        file.seek(SeekFrom::Start(start - 1))?;
        passed = start - 1 + file.skip_until(b'\n')? as u64;
        lines.clear();
        while (lines.len() as u64) < bytes && file.read_until(b'\n', &mut lines)? > 0 {}
        passed += lines.len() as u64;
        let mut reader =
            ReaderBuilder::new().has_headers(false).flexible(true).from_reader(&*lines);
        while reader.read_record(&mut record)? {
            visit(&record);
        }
    }
    Ok(())
}
