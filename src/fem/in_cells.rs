//! A field at the nodes of each cell. Most coefficients are uniform, at least in a cell, and then take far fewer points.

use super::{Field, Sampled, Space, by_component};
use crate::mesh::geometry::centroid;

impl Space {
    /// At the [`cell_points`](Self::cell_points). The field does not depend on u.
    pub fn in_cells(&self, field: &dyn Field) -> Box<dyn Sampled> {
        let (cells, slots) = (&self.cells, self.element.basis.len());
        if !field.is_uniform_in_cells()
            || field.reads_data() && !field.is_steady()
            || cells.len() == 0
        {
            return field.inside(&self.cell_points(), &|place| cells.cell_at(place, slots));
        }
        let lanes = cells.lanes();
        let count = if field.is_uniform() { lanes } else { cells.table_len(1) };
        let centres: Vec<_> = (0..count)
            .map(|place| centroid(cells.simplices[cells.cell_at(place, 1)].vertices()))
            .collect();
        Box::new(Repeated {
            sampled: field.inside(&by_component(&centres), &|place| cells.cell_at(place, 1)),
            values: vec![0.0; field.components() * count],
            lanes,
            table_len: cells.table_len(slots),
            count,
        })
    }
}

/// A table with one entry a cell, or that of a single batch, as one with many.
struct Repeated {
    sampled: Box<dyn Sampled>,
    values: Vec<f64>,
    lanes: usize,
    /// For one component: the entries that it gives, and those that it has.
    table_len: usize,
    count: usize,
}

impl Sampled for Repeated {
    fn evaluate(&mut self, t: f64, u: &[f64], out: &mut [f64]) {
        self.sampled.evaluate(t, u, &mut self.values);
        for (values, out) in self.values.chunks(self.count).zip(out.chunks_mut(self.table_len)) {
            for (batch, rows) in values
                .chunks(self.lanes)
                .zip(out.chunks_mut(self.table_len / self.count * self.lanes))
            {
                rows.chunks_mut(self.lanes).for_each(|row| row.copy_from_slice(batch));
            }
        }
    }
}
