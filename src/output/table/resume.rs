//! Makes a table end at a checkpoint's step, in constant memory and with no earlier value lost.
//!
//! A file that polder left, and that has the run's columns, is cut in place. Any other is written anew.

use rustc_hash::FxHashMap;
use std::fs::{File, OpenOptions};
use std::io::{self, BufWriter, Read, Write};
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use super::earlier::Earlier;
use super::row::{Row, text};
use crate::error::{Error, Result};
use crate::output::Archive;
use crate::output::durable::{self, cannot_write};

/// What a run writes in a table.
pub struct Form {
    pub columns: Vec<String>,
    /// The column that tells a step's rows apart, if it has several.
    pub label: Option<usize>,
    pub rows_a_step: usize,
    /// At how many times it should have rows already.
    pub times: u64,
    /// Columns whose earlier values are of something else, each with the name that those are to have.
    pub renamed: Vec<(usize, String)>,
}

/// What the user should know.
#[derive(Default)]
pub struct Findings {
    pub lacks_rows: bool,
    /// The places in [`Form::renamed`] of those that had any values.
    pub renamed: Vec<usize>,
    /// Where the file is now as it was, if someone else had saved it.
    pub original: Option<PathBuf>,
}

/// A first reading of the file.
struct Survey {
    header: Vec<String>,
    kept: u64,
    /// For each column, whether one of those rows has a value there.
    is_filled: Vec<bool>,
    /// If the file is as polder left it, where those rows end.
    cut: Option<u64>,
}

/// Also gives, for each of the file's columns, the run's own.
pub fn resume(
    path: &Path,
    form: &Form,
    earlier: &Path,
    step: u64,
    archive: &Archive,
) -> Result<(Vec<Option<usize>>, Findings)> {
    let unreadable = |cause: io::Error| {
        let message = format!("cannot read {}: {cause}", earlier.display());
        if cause.kind() == io::ErrorKind::InvalidData {
            Error::input(message)
        } else {
            Error::failure(message)
        }
    };
    let survey = Survey::of(earlier, form, step).map_err(unreadable)?;
    let lacks_rows = survey.kept < form.times * form.rows_a_step as u64;
    let mut findings = Findings { lacks_rows, ..Findings::default() };
    if path.exists()
        && (earlier != path || survey.cut.is_none())
        && path.metadata().is_ok_and(|file| file.len() > 0)
    {
        findings.original = Some(archive.copy(path)?);
    }

    // Columns that never had a value are worth keeping only if that spares the writing.
    let mut header = if survey.kept > 0 { survey.header.clone() } else { Vec::new() };
    let places = match_names(&header, &form.columns);
    for (index, (column, name)) in form.renamed.iter().enumerate() {
        if let Some(place) = places[*column].filter(|&place| survey.is_filled[place]) {
            header[place] = text(name);
            findings.renamed.push(index);
        }
    }
    let mut columns = vec![None; header.len()];
    for (column, place) in match_names(&header, &form.columns).into_iter().enumerate() {
        match place {
            Some(place) => columns[place] = Some(column),
            None => {
                header.push(text(&form.columns[column]));
                columns.push(Some(column));
            }
        }
    }

    match survey.cut.filter(|_| earlier == path && header == survey.header) {
        Some(length) => (OpenOptions::new().write(true).open(path))
            .and_then(|file| file.set_len(length))
            .map_err(|cause| cannot_write(path, cause))?,
        None => durable::write(path, |temporary| {
            Ok(rewrite(temporary, &header, earlier, form, survey.kept, step)?)
        })?,
    }
    Ok((columns, findings))
}

/// Each name's place in a header. A spreadsheet may have dropped its guard, which the header has again, or have
/// changed its letter case.
fn match_names(header: &[String], names: &[String]) -> Vec<Option<usize>> {
    let mut places = FxHashMap::<&str, Vec<usize>>::default();
    for (place, name) in header.iter().enumerate().rev() {
        places.entry(name.trim()).or_default().push(place);
    }
    let mut found: Vec<_> =
        names.iter().map(|name| places.get_mut(text(name).trim())?.pop()).collect();
    let mut left: FxHashMap<_, _> = places
        .into_iter()
        .map(|(name, places)| (name.to_lowercase(), places))
        .filter(|(_, places)| !places.is_empty())
        .collect();
    for (place, name) in found.iter_mut().zip(names).filter(|(place, _)| place.is_none()) {
        *place = left.get_mut(&text(name).trim().to_lowercase()).and_then(Vec::pop);
    }
    found
}

impl Form {
    fn label_in(&self, header: &[String]) -> Option<usize> {
        match_names(header, &self.columns)[self.label?]
    }
}

impl Survey {
    fn of(path: &Path, form: &Form, step: u64) -> io::Result<Self> {
        let Some(mut table) = Earlier::open(path)? else {
            return Ok(Self { header: Vec::new(), kept: 0, is_filled: Vec::new(), cut: None });
        };
        let (header, mut row) = (table.header.clone(), Row::default());
        let (file, label, mut line) = (File::open(path)?, form.label_in(&header), Vec::new());
        write_header(&header, &mut line)?;
        let mut start = Vec::new();
        (&file).take(line.len() as u64).read_to_end(&mut start)?;
        let mut cut = (start == line).then_some(table.position());

        // A killed job may have left later rows, the last of them unfinished.
        let (length, mut last) = (file.metadata()?.len(), [0]);
        file.read_exact_at(&mut last, length - 1)?;
        let is_torn = |table: &Earlier| {
            last != *b"\n" && table.position() == length && table.width() < header.len()
        };
        let (mut kept, mut is_filled) = (0, vec![false; header.len()]);
        while table.advance()? && !is_torn(&table) {
            match table.step() {
                Some(row_step) if row_step > step => {}
                Some(_) => {
                    kept += 1;
                    for (column, is_filled) in is_filled.iter_mut().enumerate() {
                        *is_filled |= !table.is_blank(column);
                    }
                    table.copy_to(&mut row, label);
                    let is_plain =
                        |&end: &u64| end == table.position() && table.width() == header.len();
                    cut = cut.map(|start| start + row.bytes()).filter(is_plain);
                }
                None => cut = None,
            }
        }
        Ok(Self { header, kept, is_filled, cut })
    }
}

fn write_header(header: &[String], out: &mut impl Write) -> io::Result<()> {
    let mut row = Row::default();
    header.iter().for_each(|name| _ = row.field(name));
    row.write(&(0..header.len()).map(Some).collect::<Vec<_>>(), out)
}

/// The earlier table's first `kept` rows up to `step`, under a header that has its columns first.
fn rewrite(
    path: &Path,
    header: &[String],
    earlier: &Path,
    form: &Form,
    mut kept: u64,
    step: u64,
) -> io::Result<()> {
    let (mut out, mut row) = (BufWriter::new(File::create(path)?), Row::default());
    write_header(header, &mut out)?;
    if let Some(mut table) = Earlier::open(earlier)? {
        let if_stored = |column: usize| (column < table.header.len()).then_some(column);
        let columns: Vec<_> = (0..header.len()).map(if_stored).collect();
        let label = form.label_in(&table.header);
        while kept > 0 && table.advance()? {
            if table.step().is_some_and(|row_step| row_step <= step) {
                table.copy_to(&mut row, label);
                row.write(&columns, &mut out)?;
                kept -= 1;
            }
        }
    }
    out.flush()
}
