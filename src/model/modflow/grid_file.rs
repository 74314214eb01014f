//! The binary grid file, of a DIS, DISV or DISU grid.

use std::collections::BTreeMap;
use std::ops::Range;
use std::path::Path;

use super::binary::{self, Binary};
use crate::error::{Error, Result, refuse};
use crate::mesh::geometry::Point;

const DAMAGED: &str = "its parts do not fit each other, so it is damaged; run MODFLOW again";

/// The points of a layer, and the ring of them around each of its cells.
type Plan = (Vec<[f64; 2]>, Vec<Vec<u32>>);

pub struct GridFile {
    /// The counts of columns, rows and layers, as a record of heads has them.
    pub shape: [usize; 3],
    pub is_unstructured: bool,
    /// In the plan, with the origin and the rotation.
    pub points: Vec<Point>,
    /// The points around each cell of one layer; or of each cell, if the grid is unstructured.
    pub rings: Vec<Vec<u32>>,
    /// For each cell.
    pub tops: Vec<f64>,
    pub bottoms: Vec<f64>,
    pub is_active: Vec<bool>,
    pub is_convertible: Vec<bool>,
    /// IA and JA, from 0.
    starts: Vec<usize>,
    pub connected: Vec<usize>,
}

/// The file's variables by name.
struct Variables(BTreeMap<String, Vec<f64>>);

impl Variables {
    fn read(file: &mut Binary) -> Result<Self> {
        file.text(50)?;
        let mut number = || {
            file.text(50)?
                .split_whitespace()
                .nth(1)
                .and_then(|word| word.parse::<usize>().ok())
                .ok_or_else(|| Error::input(DAMAGED))
        };
        let (count, length) = (number()?, number()?.max(1));
        let mut variables = BTreeMap::new();
        for line in file.bytes(count, length)?.chunks(length).map(crate::text::marked) {
            let words: Vec<_> =
                line.split('#').next().unwrap_or_default().split_whitespace().collect();
            let [name, kind, "NDIM", _, ref lengths @ ..] = words[..] else { continue };
            let size = lengths
                .iter()
                .try_fold(1usize, |size, word| size.checked_mul(word.parse().ok()?))
                .ok_or_else(|| Error::input(DAMAGED))?;
            let values = match kind {
                "INTEGER" => file.integers(size)?.into_iter().map(f64::from).collect(),
                "DOUBLE" => file.doubles(size)?,
                _ => file.skip(size, 1).map(|()| Vec::new())?,
            };
            variables.insert(name.into(), values);
        }
        Ok(Self(variables))
    }

    fn all(&self, name: &str) -> Result<&[f64]> {
        let values =
            self.0.get(name).filter(|values| values.iter().all(|value| value.abs() < 1e50));
        values.map(Vec::as_slice).ok_or_else(|| {
            Error::input(format!("it lacks {name}, so it is damaged; run MODFLOW again"))
        })
    }

    fn list(&self, name: &str, count: usize) -> Result<&[f64]> {
        Some(self.all(name)?)
            .filter(|values| values.len() == count)
            .ok_or_else(|| Error::input(DAMAGED))
    }

    fn number(&self, name: &str) -> Result<f64> {
        Ok(self.list(name, 1)?[0])
    }

    /// Fortran's indices into so many things, from 0.
    fn indices(&self, name: &str, count: usize) -> Result<Vec<usize>> {
        let index =
            |&value: &f64| (1.0..=count as f64).contains(&value).then(|| value as usize - 1);
        self.all(name)?
            .iter()
            .map(index)
            .collect::<Option<_>>()
            .ok_or_else(|| Error::input(DAMAGED))
    }

    /// The same for where each of so many `rows` begins among some `entries`, and where the last ends.
    fn starts(&self, name: &str, rows: usize, entries: usize) -> Result<Vec<usize>> {
        Some(self.indices(name, entries + 1)?)
            .filter(|starts| starts.len() == rows + 1 && starts.is_sorted())
            .ok_or_else(|| Error::input(DAMAGED))
    }

    fn rectangles(&self, [columns, rows, _]: [usize; 3]) -> Result<Plan> {
        let edges = |widths: &mut dyn Iterator<Item = &f64>| -> Vec<f64> {
            std::iter::once(0.0)
                .chain(widths.scan(0.0, |sum, width| {
                    *sum += width;
                    Some(*sum)
                }))
                .collect()
        };
        // The first row is the northernmost.
        let (xs, ys) = (
            edges(&mut self.list("DELR", columns)?.iter()),
            edges(&mut self.list("DELC", rows)?.iter().rev()),
        );
        let ring = |cell: usize| {
            let first = (cell + cell / columns) as u32;
            vec![first, first + 1, first + columns as u32 + 2, first + columns as u32 + 1]
        };
        Ok((
            ys.iter().rev().flat_map(|&y| xs.iter().map(move |&x| [x, y])).collect(),
            (0..rows * columns).map(ring).collect(),
        ))
    }

    fn polygons(&self, count: usize) -> Result<Plan> {
        if !self.0.contains_key("VERTICES") {
            refuse!(
                "this DISU grid has no vertices; give its VERTICES and CELL2D blocks, and run MODFLOW again"
            );
        }
        let points = self.all("VERTICES")?.as_chunks().0.to_vec();
        let corners = self.indices("JAVERT", points.len())?;
        let ring =
            |&[start, end]: &[usize; 2]| corners[start..end].iter().map(|&v| v as u32).collect();
        Ok((
            points,
            self.starts("IAVERT", count, corners.len())?.array_windows().map(ring).collect(),
        ))
    }
}

impl GridFile {
    pub fn read(path: &Path) -> Result<Self> {
        binary::read(path, 0, |file| {
            let (kind, all) = (file.text(50)?, Variables::read(file)?);
            let count = |name: &str| all.number(name).map(|count| count as usize);
            let (shape, bottoms) = match &kind[..] {
                "GRID DIS" => ([count("NCOL")?, count("NROW")?, count("NLAY")?], all.all("BOTM")?),
                "GRID DISV" => ([count("NCPL")?, 1, count("NLAY")?], all.all("BOTM")?),
                "GRID DISU" => ([count("NODES")?, 1, 1], all.all("BOT")?),
                _ => refuse!(
                    "it is not the grid of a groundwater model, DIS, DISV or DISU; name the flow model's .grb file"
                ),
            };
            let cells = bottoms.len();
            if cells == 0
                || shape.iter().map(|&count| count as f64).product::<f64>() != cells as f64
            {
                refuse!("{DAMAGED}");
            }
            let in_plan = shape[0] * shape[1];
            let (points, rings) =
                if kind == "GRID DIS" { all.rectangles(shape)? } else { all.polygons(in_plan)? };
            let ([x0, y0], (sin, cos)) = (
                [all.number("XORIGIN")?, all.number("YORIGIN")?],
                all.number("ANGROT")?.to_radians().sin_cos(),
            );
            let connected = all.indices("JA", cells)?;
            let starts = all.starts("IA", cells, connected.len())?;
            Ok(Self {
                shape,
                is_unstructured: kind == "GRID DISU",
                points: points
                    .iter()
                    .map(|[x, y]| [x0 + (cos * x - sin * y), y0 + (sin * x + cos * y), 0.0])
                    .collect(),
                rings,
                tops: [all.list("TOP", in_plan)?, &bottoms[..cells - in_plan]].concat(),
                bottoms: bottoms.to_vec(),
                is_active: starts.array_windows().map(|[start, end]| start < end).collect(),
                is_convertible: all
                    .list("ICELLTYPE", cells)?
                    .iter()
                    .map(|&kind| kind != 0.0)
                    .collect(),
                starts,
                connected,
            })
        })
    }

    pub fn cell_count(&self) -> usize {
        self.bottoms.len()
    }

    /// A cell's places in JA, without its own.
    pub fn places(&self, cell: usize) -> Range<usize> {
        (self.starts[cell] + 1).min(self.starts[cell + 1])..self.starts[cell + 1]
    }

    /// As MODFLOW's input names a cell.
    pub fn name_of(&self, cell: usize) -> String {
        let [columns, rows, _] = self.shape;
        match (self.is_unstructured, rows) {
            (true, _) => format!("({})", cell + 1),
            (_, 1) => format!("(layer {}, cell {})", cell / columns + 1, cell % columns + 1),
            _ => format!(
                "(layer {}, row {}, column {})",
                cell / columns / rows + 1,
                cell / columns % rows + 1,
                cell % columns + 1
            ),
        }
    }
}
