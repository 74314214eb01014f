//! A row as polder writes it.

use std::io::{self, Write};

/// Its memory is used again and again.
#[derive(Default)]
pub struct Row {
    fields: String,
    ends: Vec<usize>,
}

impl Row {
    pub fn clear(&mut self) -> &mut Self {
        self.fields.clear();
        self.ends.clear();
        self
    }

    /// Starts it anew, with the two columns that every table has.
    pub fn begin(&mut self, step: u64, time: f64) -> &mut Self {
        self.clear().field(itoa::Buffer::new().format(step)).numbers([time])
    }

    pub fn numbers(&mut self, values: impl IntoIterator<Item = f64>) -> &mut Self {
        for value in values {
            self.fields += ryu::Buffer::new().format(value);
            self.ends.push(self.fields.len());
        }
        self
    }

    /// Adds a field that stays one field, even where the separator is taken to be a semicolon.
    pub fn field(&mut self, field: &str) -> &mut Self {
        match field.bytes().any(|byte| b",\";".contains(&byte)) {
            true => self.fields += &format!("\"{}\"", field.replace('"', "\"\"")),
            false => self.fields += field,
        }
        self.ends.push(self.fields.len());
        self
    }

    /// Its length as a line.
    pub fn bytes(&self) -> u64 {
        (self.fields.len() + self.ends.len()) as u64
    }

    /// Writes a line of these of its fields, and blanks for the others.
    pub fn write(&self, columns: &[Option<usize>], out: &mut impl Write) -> io::Result<()> {
        for (place, column) in columns.iter().enumerate() {
            if let Some(column) = column.filter(|&column| column < self.ends.len()) {
                let start = column.checked_sub(1).map_or(0, |before| self.ends[before]);
                out.write_all(&self.fields.as_bytes()[start..self.ends[column]])?;
            }
            out.write_all(if place + 1 < columns.len() { b"," } else { b"\n" })?;
        }
        Ok(())
    }
}

/// A user's name, such that a spreadsheet does not take it for a formula.
pub fn text(name: &str) -> String {
    let name: String = name.chars().map(|c| if c.is_control() { ' ' } else { c }).collect();
    let guard = if name.trim_start().starts_with(['=', '+', '-', '@']) { "'" } else { "" };
    format!("{guard}{name}")
}
