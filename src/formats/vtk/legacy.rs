//! VTK's legacy format, as text or binary, in versions up to 5.1.

use super::{add_cells, runs};
use crate::error::{Error, Result, refuse};
use crate::formats::grid::{Array, Grid, Shape};
use crate::formats::numbers::{self, Binary, Kind, indices, points, whole};
use crate::text;

struct Reader<'a> {
    rest: &'a [u8],
    is_binary: bool,
}

impl<'a> Reader<'a> {
    fn line(&mut self) -> &'a [u8] {
        let length =
            self.rest.iter().position(|byte| b"\r\n".contains(byte)).unwrap_or(self.rest.len());
        let (line, rest) = self.rest.split_at(length);
        self.rest = rest.strip_prefix(b"\r\n").or(rest.get(1..)).unwrap_or_default();
        line
    }

    fn word(&mut self) -> String {
        self.rest = self.rest.trim_ascii_start();
        let length = self.rest.iter().position(u8::is_ascii_whitespace).unwrap_or(self.rest.len());
        text::decode(self.rest.split_off(..length).unwrap_or_default())
    }

    /// Passes over the next word if it is this keyword.
    fn accept(&mut self, keyword: &str) -> bool {
        let rest = self.rest.trim_ascii_start();
        let found = rest
            .get(..keyword.len())
            .is_some_and(|word| word.eq_ignore_ascii_case(keyword.as_bytes()));
        self.rest = if found { &rest[keyword.len()..] } else { self.rest };
        found
    }

    fn number(&mut self) -> Result<f64> {
        self.rest = self.rest.trim_ascii_start();
        let length = self.rest.iter().position(u8::is_ascii_whitespace).unwrap_or(self.rest.len());
        match self.rest.split_off(..length) {
            Some(word @ [_, ..]) => numbers::parse(&String::from_utf8_lossy(word)),
            _ => refuse!("the file is cut off"),
        }
    }

    fn count(&mut self) -> Result<usize> {
        whole(self.number()?)
    }

    fn triple(&mut self) -> Result<[f64; 3]> {
        Ok([self.number()?, self.number()?, self.number()?])
    }

    /// A type's name, then the values, from the next line on.
    fn typed(&mut self, count: usize) -> Result<Vec<f64>> {
        let name = self.word();
        self.values(&name, count)
    }

    fn values(&mut self, name: &str, count: usize) -> Result<Vec<f64>> {
        let name = name.to_lowercase();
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
            "char" | "int8" => (kind, 1),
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

    fn skip_metadata(&mut self) {
        if self.accept("METADATA") {
            self.line();
            while !self.line().trim_ascii().is_empty() {}
        }
    }

    /// The cells' nodes, and where each cell's end.
    fn lists(&mut self) -> Result<(Vec<u32>, Vec<f64>)> {
        let (count, size) = (self.count()?, self.count()?);
        if self.accept("OFFSETS") {
            let ends = self.typed(count)?.into_iter().skip(1).collect();
            self.skip_metadata();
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

    /// The arrays of one section, on `count` points or cells.
    fn arrays(&mut self, keyword: &str, count: usize, on_cells: bool) -> Result<Vec<Array>> {
        let array = |name: String, components, values| Array {
            name: unescape(&name),
            components,
            on_cells,
            values,
        };
        let name = self.word();
        let (components, kind) = match keyword {
            "FIELD" => {
                let mut arrays = Vec::new();
                for _ in 0..self.count()? {
                    let name = self.word();
                    let (components, tuples) = (self.count()?, self.count()?);
                    if self.accept("string") {
                        // Each is a line, in a text file; such arrays are seldom in a binary one.
                        (0..=(components * tuples).min(self.rest.len()))
                            .for_each(|_| _ = self.line());
                        continue;
                    }
                    let values = self.typed(components.saturating_mul(tuples))?;
                    arrays.extend((tuples == count).then(|| array(name, components, values)));
                    self.skip_metadata();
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
            "LOOKUP_TABLE" | "COLOR_SCALARS" => {
                let total =
                    self.count()?.saturating_mul(if keyword == "LOOKUP_TABLE" { 4 } else { count });
                return self
                    .values(if self.is_binary { "char" } else { "float" }, total)
                    .map(|_| Vec::new());
            }
            "TEXTURE_COORDINATES" => (self.count()?, self.word()),
            "VECTORS" | "NORMALS" => (3, self.word()),
            "TENSORS" => (9, self.word()),
            "TENSORS6" => (6, self.word()),
            "GLOBAL_IDS" | "PEDIGREE_IDS" => (1, self.word()),
            _ => refuse!(
                "`{}` is no keyword of VTK's legacy format",
                keyword.chars().take(30).collect::<String>()
            ),
        };
        Ok(vec![array(name, components, self.values(&kind, count.saturating_mul(components))?)])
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
    text::decode(&bytes)
}

pub fn legacy(bytes: &[u8]) -> Result<Grid> {
    let decoded = text::utf16(bytes).map(|_| text::decode(bytes));
    let mut reader = Reader {
        rest: decoded.as_ref().map_or(bytes, |text| text.as_bytes()).trim_ascii_start(),
        is_binary: false,
    };
    // The version, then a title.
    reader.line();
    while reader.line().is_empty() && reader.rest.starts_with(b"\r") {}
    reader.is_binary = reader.word().eq_ignore_ascii_case("BINARY");
    let (mut grid, mut arrays, mut lists, mut section) =
        (Grid::default(), Vec::new(), Default::default(), None);
    let (mut counts, mut origin, mut spacing, mut lines) =
        (None, [0.0; 3], [1.0; 3], [const { Vec::new() }; 3]);
    loop {
        reader.skip_metadata();
        match &reader.word().to_uppercase()[..] {
            "" | "\u{1a}" => break,
            "DATASET" => drop(reader.word()),
            "DIMENSIONS" => counts = Some([reader.count()?, reader.count()?, reader.count()?]),
            "ORIGIN" => origin = reader.triple()?,
            "SPACING" | "ASPECT_RATIO" => spacing = reader.triple()?,
            "POINTS" => {
                grid.points = points(&reader.count().and_then(|count| reader.typed(3 * count))?, 3)?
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
            keyword @ ("POLYGONS" | "LINES" | "VERTICES") => {
                let ((nodes, ends), shape) = (
                    reader.lists()?,
                    if keyword == "POLYGONS" { Shape::Polygon } else { Shape::Thin },
                );
                runs(&nodes, &ends)?
                    .into_iter()
                    .for_each(|nodes| grid.add(shape, nodes.iter().copied()));
            }
            keyword @ ("POINT_DATA" | "CELL_DATA") => {
                section = Some((reader.count()?, keyword == "CELL_DATA"))
            }
            keyword => {
                let (count, on_cells) = section.unwrap_or((usize::MAX, false));
                arrays.extend(reader.arrays(keyword, count, on_cells)?);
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
    Grid::join(vec![Grid { arrays, ..grid }])
}
