//! Data on the cells of the case's model: what the model has itself, and arrays in the order of its cells.

use std::collections::BTreeMap;

use super::catalogue::{Catalogue, contents};
use super::model::{Model, Whole};
use super::model_series::{Listing, Series};
use super::request::Request;
use super::timeline::Timeline;
use crate::error::{Result, refuse};
use crate::formats::{Array, Frame, Grid, Plane};
use crate::mesh::geometry::bounding_box;
use crate::model::{Quantity, is_array_file, read_array};

impl Model {
    /// On rank 0, if the request is for such data. Each of their frames is a grid with nothing but the array.
    pub(super) fn survey(
        &self,
        request: &Request,
        end: f64,
    ) -> Result<Option<(Catalogue, Vec<Frame>)>> {
        let name = request.array.as_ref().unwrap_or(&request.name);
        let is_model = request.path.canonicalize().ok() == self.request.path.canonicalize().ok();
        let quantity = request.quantity.clone().or(is_model.then(|| Quantity::Field(name.clone())));
        if request.frame.is_some() || quantity.is_none() && !is_array_file(&request.path) {
            return Ok(None);
        }
        let whole = self.keep()?.expect("this is rank 0");
        let Whole { reader, cells, .. } = &*whole;
        let frame = |index: usize| {
            let (whole, quantity, request, name) =
                (whole.clone(), quantity.clone(), request.clone(), name.clone());
            Frame::new(None, move || {
                Ok(Grid {
                    arrays: vec![Array {
                        name: name.clone(),
                        ..whole.array(&request, quantity.as_ref(), index)?
                    }],
                    ..Grid::default()
                })
            })
        };
        let frames: Vec<_> = (0..reader.times().len()).map(frame).collect();

        let (mut first, mut range, mut checksums) = (None, [f64::MAX, f64::MIN], BTreeMap::new());
        let mut read = |index: usize| {
            let (grid, _) = request.grid(&frames[index])?;
            let array = &grid.arrays[0];
            for run in cells.runs() {
                let values = array.at(cells.cells[run.start] as usize);
                if values.iter().any(|value| value.is_nan()) {
                    refuse!(
                        "`{name}` has no value in the cell at {}; give it one",
                        cells.place_of(run.start)
                    );
                }
                range = values
                    .iter()
                    .fold(range, |[low, high], &value| [low.min(value), high.max(value)]);
            }
            let checksum = contents(&grid, array);
            let is_same = checksums.last_key_value().is_some_and(|(_, &last)| last == checksum);
            checksums.insert(index, checksum);
            if first.get_or_insert_with(|| array.clone()).components != array.components {
                refuse!("`{name}` does not have the same components at all times");
            }
            Ok((checksum, is_same))
        };
        let Series { timeline, checksums: of_knots, times } = match quantity
            .as_ref()
            .map(|quantity| reader.frames_with(quantity))
            .transpose()?
            .flatten()
        {
            Some(having) => Listing::new(request, &**reader, &having, end)?.read(read)?,
            None => Series {
                timeline: Timeline::new(&[(0.0, 0)], None, false, false),
                checksums: vec![(0.0, read(0)?.0)],
                times: "one time".into(),
            },
        };
        let first = first.expect("a frame was read");
        let catalogue = Catalogue {
            is_on_cells: true,
            is_of_model: true,
            times,
            bounds: bounding_box(&cells.points),
            range,
            checksums: of_knots,
            contents: checksums.into_iter().collect(),
            part_bytes: (8 * first.components * cells.simplices.len()) as f64,
            ..Catalogue::begin(&Grid::default(), &first, Plane::Xy, &timeline)
        };
        Ok(Some((Catalogue { wedge: None, ..catalogue }, frames)))
    }
}

impl Whole {
    /// A quantity in a frame, or else what the request's file has.
    fn array(&self, request: &Request, quantity: Option<&Quantity>, frame: usize) -> Result<Array> {
        let Self { reader, cells, .. } = self;
        if let Some(quantity) = quantity {
            return reader.array(quantity, frame);
        }
        let values = read_array(&request.path).map_err(|error| error.at(request.path.display()))?;
        if values.len() != cells.cell_count {
            refuse!(
                "{} has {} values, and the model {} cells; give one for each, the inactive ones too, and with a decimal point",
                request.path.display(),
                values.len(),
                cells.cell_count
            );
        }
        Ok(Array { name: String::new(), components: 1, on_cells: true, values })
    }
}
