//! A measured series in a table, as a spreadsheet saves it.

use regex_lite::Regex;
use std::path::Path;
use std::sync::LazyLock;

use super::date::{Calendar, Date};
use super::grid::Heading;
use super::place::{Frame, Place, Since};
use crate::error::{Error, Result, refuse};
use crate::text;

/// In the order in which they are tried. With any but the comma, that may be the decimal mark.
const SEPARATORS: [u8; 5] = [b'\t', b';', b'|', b',', b' '];
const TIME_HEADINGS: [&str; 6] = ["t", "time", "date", "datetime", "timestamp", "date_time"];
const NO_VALUE: [&str; 7] = ["", "-", "na", "n/a", "#n/a", "nan", "null"];

/// Its line in the file, and its cells.
type Row = (usize, Vec<String>);

pub fn recognises(place: &Place) -> bool {
    place.wanted.is_some() && is_table(&place.path)
}

/// By its name, since a table may begin with anything.
pub fn is_table(path: &Path) -> bool {
    let ending = path.extension().unwrap_or_default().to_ascii_lowercase();
    ["csv", "tsv", "txt", "dat"].iter().any(|known| ending == *known)
}

/// One for each row that has a value in the column that is wanted. Without that column, there is one that lists the others.
pub fn frames(place: &Place) -> Result<Vec<Frame>> {
    let text = text::decode(&place.bytes()?)?;
    let Some((rows, first)) = SEPARATORS.iter().find_map(|&separator| split(&text, separator))
    else {
        refuse!(
            "it has no row with a time and a value, as a series has: a number or a date such as 2020-03-01 12:00, and then a number"
        );
    };
    let (above, body) = rows.split_at(first);
    let header = header(above, body);
    let width = header.len();
    if let Some((line, _)) = body.iter().find(|row| row.1.len() > width) {
        refuse!(
            "line {line} has more cells than the heading; if it has decimal commas, separate the columns by semicolons"
        );
    }
    let is_time = |heading: &String| {
        TIME_HEADINGS
            .contains(&heading.to_lowercase().split([' ', '(', '[']).next().unwrap_or_default())
    };
    let clock = header.iter().position(is_time).unwrap_or(0);
    // pandas numbers its rows in a column without a heading.
    let columns = || (0..width).filter(|&column| column != clock && !header[column].is_empty());
    let mut wanted = columns().filter(|&column| place.wants(&header[column]));
    let Some(column) = wanted.next() else {
        let heading = |column: usize| Heading {
            name: header[column].clone(),
            components: 1,
            on_cells: false,
        };
        return Ok(vec![Frame::listing(columns().map(heading).collect())]);
    };
    if wanted.next().is_some() {
        refuse!("two columns are called `{}`; rename one", header[column]);
    }

    let cell =
        |row: &'_ Row, column: usize| (row.0, row.1.get(column).cloned().unwrap_or_default());
    let known =
        body.iter().filter(|row| !NO_VALUE.contains(&&cell(row, column).1.to_lowercase()[..]));
    let (times, values): (Vec<_>, Vec<_>) =
        known.map(|row| (cell(row, clock), cell(row, column))).unzip();
    if values.len() < 2 {
        refuse!("the column `{}` has fewer than two values, and so is no series", header[column]);
    }
    let marks = DecimalMark::of(times.iter().chain(&values).map(|cell| &cell.1[..]));
    let numbers = |cells: &[(usize, String)]| {
        let number = |(line, cell): &(usize, String)| {
            marks.number(cell).map_err(|error| error.at(format_args!("line {line}")))
        };
        cells.iter().map(number).collect::<Result<Vec<_>>>()
    };
    let (times, since) = if is_date(&times[0].1) {
        seconds_of_dates(&times).map(|(seconds, since)| (seconds, Some(since)))?
    } else {
        (numbers(&times)?, None)
    };
    let frame = |(time, value)| Frame {
        unit: since.as_ref().map(|_| 1.0),
        since: since.clone(),
        ..Frame::of_value(time, value)
    };
    Ok(times.into_iter().zip(numbers(&values)?).map(frame).collect())
}

/// The rows that are not empty, and the first that begins with a time and has more; if there is one.
fn split(text: &str, separator: u8) -> Option<(Vec<Row>, usize)> {
    let lines = text.replace("\r\n", "\n").replace('\r', "\n");
    let mut reader = csv::ReaderBuilder::new();
    reader.delimiter(separator).has_headers(false).flexible(true);
    let mut rows = Vec::new();
    for record in reader.from_reader(lines.as_bytes()).into_records() {
        let record = record.ok()?;
        let cells = record.iter().map(|cell| cell.trim().replace('\u{2212}', "-"));
        let mut cells: Vec<_> =
            cells.filter(|cell| separator != b' ' || !cell.is_empty()).collect();
        cells.truncate(cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1));
        if cells.first().is_some_and(|first| !first.starts_with('#')) {
            rows.push((record.position().map_or(0, |position| position.line() as usize), cells));
        }
    }
    let is_time = |cell: &str| is_date(cell) || cell.replace(',', ".").parse::<f64>().is_ok();
    let first = rows.iter().position(|(_, cells)| cells.len() > 1 && is_time(&cells[0]))?;
    Some((rows, first))
}

/// The first of the rows just `above` the `body` that are as wide as it, since units may follow. Without any, columns are numbered.
fn header(above: &[Row], body: &[Row]) -> Vec<String> {
    let full = above.iter().rev().take_while(|row| row.1.len() > 1);
    let widest = full.max_by_key(|row| row.1.len());
    widest.map_or_else(
        || (1..=body[0].1.len()).map(|column| column.to_string()).collect(),
        |row| row.1.clone(),
    )
}

/// What a table's numbers tell of it: whether any has a point that cannot part thousands, and whether any has such a comma.
struct DecimalMark {
    is_point: bool,
    is_comma: bool,
}

impl DecimalMark {
    fn of<'a>(cells: impl Iterator<Item = &'a str> + Clone) -> Self {
        let is_decimal = |mark: char| {
            cells.clone().any(|cell| {
                cell.contains(mark) && !is_date(cell) && !may_part_thousands(cell, mark)
            })
        };
        Self { is_point: is_decimal('.'), is_comma: is_decimal(',') }
    }

    fn number(&self, cell: &str) -> Result<f64> {
        let is_unclear = if cell.contains(',') {
            !self.is_comma || self.is_point
        } else {
            self.is_comma && may_part_thousands(cell, '.')
        };
        if is_unclear {
            refuse!(
                "`{cell}` may have a decimal mark or a separator of thousands; save the numbers with decimal points and no such separators"
            );
        }
        let number = cell.replace(',', ".").parse().ok().filter(|number: &f64| number.is_finite());
        number.ok_or_else(|| {
            Error::input(format!(
                "`{cell}` is not a number; leave the cell empty if it has no value"
            ))
        })
    }
}

fn may_part_thousands(cell: &str, mark: char) -> bool {
    let Some((before, after)) = cell.trim_start_matches('-').split_once(mark) else { return false };
    (1..=3).contains(&before.len())
        && !before.starts_with('0')
        && after.bytes().take_while(u8::is_ascii_digit).count() == 3
        && !after.contains(['e', 'E'])
}

/// Its three numbers, and the rest.
static DATE: LazyLock<Regex> = LazyLock::new(|| {
    Regex::new(r"^(\d{1,4})[-/.](\d\d?)[-/.](\d{1,4})($|[ T].*)").expect("it is sound")
});

fn is_date(cell: &str) -> bool {
    DATE.is_match(cell)
}

/// Since the first. Where the year is last, the dates themselves must show whether the day or the month is first, unless dots part them.
fn seconds_of_dates(cells: &[(usize, String)]) -> Result<(Vec<f64>, Since)> {
    let read = |order: [usize; 3]| {
        let date = |(line, cell): &(usize, String)| {
            let parts = DATE.captures(cell).filter(|parts| parts[order[0]].len() == 4);
            let date = parts.and_then(|parts| {
                Date::parse(
                    &format!("{}{}", order.map(|at| &parts[at]).join("-"), &parts[4]),
                    Calendar::Gregorian,
                )
            });
            date.ok_or_else(|| {
                Error::input(format!(
                    "line {line}: `{cell}` is not a date; write it as 2020-03-01 12:00"
                ))
            })
        };
        cells.iter().map(date).collect::<Result<Vec<_>>>()
    };
    let first = DATE.captures(&cells[0].1).expect("it is a date");
    let dates = match (first[1].len(), cells[0].1[first[1].len()..].starts_with('.')) {
        (4, _) => read([1, 2, 3])?,
        (_, true) => read([3, 2, 1])?,
        _ => match (read([3, 2, 1]), read([3, 1, 2])) {
            (Ok(_), Ok(_)) => refuse!(
                "in dates such as `{}`, the day or the month may be first; write them as 2020-03-01",
                cells[0].1
            ),
            (by_day, by_month) => by_day.or(by_month)?,
        },
    };
    let seconds: Vec<_> = dates.iter().filter_map(|date| date.since(dates[0])).collect();
    let earliest = seconds.iter().copied().fold(0.0, f64::min);
    Ok((seconds.iter().map(|time| time - earliest).collect(), Since::of(dates[0].plus(earliest))))
}
