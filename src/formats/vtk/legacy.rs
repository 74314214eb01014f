//! VTK's legacy format, as text or binary, in versions up to 5.1.

use super::cells::{POLY_DATA, add_cells, runs};
use super::words::Words;
use crate::error::{Error, Result, refuse};
use crate::formats::Place;
use crate::formats::grid::{Array, Grid};
use crate::formats::numbers::{indices, points};
use crate::text;

impl Words<'_> {
    /// The cells' nodes, and where each cell's end.
    fn lists(&mut self) -> Result<(Vec<u32>, Vec<f64>)> {
        let (count, size) = (self.count()?, self.count()?);
        if self.accept("OFFSETS") {
            let ends = self.typed(count)?.into_iter().skip(1).collect();
            self.skip_metadata(1);
            self.accept("CONNECTIVITY");
            return Ok((indices(&self.typed(size)?)?, ends));
        }
        let stream = indices(&self.values("int", size)?)?;
        let (mut rest, mut nodes, mut ends) = (&stream[..], Vec::new(), Vec::new());
        while let Some(&length) = rest.split_off_first() {
            nodes.extend(
                rest.split_off(..length as usize)
                    .ok_or_else(|| Error::input("the list of cells is cut off"))?,
            );
            ends.push(nodes.len() as f64);
        }
        Ok((nodes, ends))
    }

    /// An array of so many tuples, unless it has text.
    fn array(
        &mut self,
        name: &str,
        kind: &str,
        [tuples, components]: [usize; 2],
    ) -> Result<Option<Array>> {
        let total = tuples.saturating_mul(components);
        let is_text = self.skip_strings(kind, total)?;
        let values = (!is_text).then(|| self.values(kind, total)).transpose()?;
        self.skip_metadata(components);
        Ok(values.map(|values| Array { name: unescape(name), components, on_cells: false, values }))
    }

    /// The arrays of one section, on `count` points or cells.
    fn arrays(&mut self, keyword: &str, count: usize) -> Result<Vec<Array>> {
        let name = self.word();
        let (components, kind) = match keyword {
            "FIELD" => {
                let mut arrays = Vec::new();
                for _ in 0..self.count()? {
                    let name = self.word();
                    if name != "NULL_ARRAY" {
                        let (components, tuples, kind) =
                            (self.count()?, self.count()?, self.word());
                        let array = self.array(&name, &kind, [tuples, components])?;
                        arrays.extend(array.filter(|_| tuples == count));
                    }
                }
                return Ok(arrays);
            }
            "SCALARS" => {
                let kind = self.word();
                let has_table = self.accept("LOOKUP_TABLE");
                let components = if has_table { 1 } else { self.count()? };
                if has_table || self.accept("LOOKUP_TABLE") {
                    self.word();
                }
                (components, kind)
            }
            // Colours are bytes, which text has as shares of 255. VTK saves any scalars that are bytes so.
            "LOOKUP_TABLE" | "COLOR_SCALARS" => {
                let (size, is_table) = (self.count()?, keyword == "LOOKUP_TABLE");
                let kind = if self.is_binary { "unsigned_char" } else { "float" };
                let mut array =
                    self.array(&name, kind, if is_table { [size, 4] } else { [count, size] })?;
                for value in array
                    .iter_mut()
                    .flat_map(|colours| &mut colours.values)
                    .filter(|_| !self.is_binary)
                {
                    *value = (255.0 * *value).round();
                }
                return Ok(array.filter(|_| !is_table).into_iter().collect());
            }
            "TEXTURE_COORDINATES" => (self.count()?, self.word()),
            "VECTORS" | "NORMALS" => (3, self.word()),
            "TENSORS" => (9, self.word()),
            "TENSORS6" => (6, self.word()),
            "GLOBAL_IDS" | "PEDIGREE_IDS" | "EDGE_FLAGS" => (1, self.word()),
            _ => refuse!(
                "`{}` is no keyword of VTK's legacy format",
                keyword.chars().take(30).collect::<String>()
            ),
        };
        Ok(self.array(&name, &kind, [count, components])?.into_iter().collect())
    }
}

/// VTK writes a space in a name as %20.
fn unescape(name: &str) -> String {
    let mut parts = name.split('%');
    let mut bytes = parts.next().unwrap_or_default().as_bytes().to_vec();
    for part in parts {
        let code = part.get(..2).and_then(|hex| u8::from_str_radix(hex, 16).ok());
        bytes.push(code.unwrap_or(b'%'));
        bytes.extend(part[2 * usize::from(code.is_some())..].bytes());
    }
    text::marked(&bytes)
}

pub fn legacy(place: &Place) -> Result<Grid> {
    let stored = place.bytes()?;
    let bytes = &*text::transcoded(&stored);
    let mut reader = Words { rest: bytes.trim_ascii_start(), is_binary: false };
    // The version, then a title.
    reader.line();
    while reader.line().is_empty() && reader.rest.starts_with(b"\r") {}
    reader.is_binary = reader.word().eq_ignore_ascii_case("BINARY");
    let (mut grid, mut arrays, mut lists, mut section) =
        (Grid::default(), Vec::new(), Default::default(), None);
    let (mut counts, mut origin, mut spacing, mut lines) =
        (None, [0.0; 3], [1.0; 3], [const { Vec::new() }; 3]);
    loop {
        reader.skip_metadata(1);
        match &reader.word().to_uppercase()[..] {
            "" | "\u{1a}" => break,
            "DATASET" => drop(reader.word()),
            "DIMENSIONS" => counts = Some([reader.count()?, reader.count()?, reader.count()?]),
            "ORIGIN" => origin = reader.triple()?,
            "SPACING" | "ASPECT_RATIO" => spacing = reader.triple()?,
            "POINTS" => {
                grid.points =
                    points(&reader.count().and_then(|count| reader.typed(3 * count))?, 3)?;
                reader.skip_metadata(3);
            }
            axis @ ("X_COORDINATES" | "Y_COORDINATES" | "Z_COORDINATES") => {
                lines[usize::from(axis.as_bytes()[0] - b'X')] =
                    reader.count().and_then(|count| reader.typed(count))?;
            }
            "CELLS" => lists = reader.lists()?,
            "CELL_TYPES" => {
                let kinds = reader.count().and_then(|count| reader.values("int", count))?;
                add_cells(&mut grid, &kinds, &runs(&lists.0, &lists.1)?)?;
            }
            keyword
                if let Some(&(_, shape)) = POLY_DATA.iter().find(|kind| kind.0[1] == keyword) =>
            {
                let (nodes, ends) = reader.lists()?;
                runs(&nodes, &ends)?
                    .into_iter()
                    .for_each(|nodes| grid.add(shape, nodes.iter().copied()));
            }
            keyword @ ("POINT_DATA" | "CELL_DATA") => {
                section = Some((reader.count()?, keyword == "CELL_DATA"))
            }
            keyword => {
                let (count, on_cells) = section.unwrap_or((usize::MAX, false));
                let found = reader.arrays(keyword, count)?.into_iter();
                arrays.extend(found.map(|array| Array { on_cells, ..array }));
            }
        }
    }
    if let Some(counts) = counts {
        let listed = std::mem::take(&mut grid.points);
        grid = Grid::lattice(counts, bytes.len(), |at @ [i, j, k]| match listed.is_empty() {
            true => [0, 1, 2].map(|axis| match &lines[axis][..] {
                [] => origin[axis] + spacing[axis] * at[axis] as f64,
                line => line.get(at[axis]).copied().unwrap_or(f64::NAN),
            }),
            false => {
                listed.get((k * counts[1] + j) * counts[0] + i).copied().unwrap_or([f64::NAN; 3])
            }
        })?;
    }
    for array in arrays {
        place.offer(&mut grid, array.heading(), || Ok(array.values))?;
    }
    grid.finished()
}
