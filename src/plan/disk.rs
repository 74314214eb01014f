//! The bytes that a run will leave in its folder.

use super::proxy::Proxy;
use crate::error::Result;
use crate::output::{checkpoint, vtkhdf};
use crate::run::{cut_slices, table_contents};
use crate::scheme::Parameters;

pub struct Disk {
    /// One of them.
    pub checkpoint: f64,
    /// The checkpoints that are kept.
    pub checkpoints: f64,
    /// Snapshots, slices and statistics.
    pub fields: f64,
    pub tables: f64,
}

impl Disk {
    /// For so many `steps`. The frames have a velocity unless that is simply the case's formula. Collective.
    pub fn new(
        proxy: &Proxy,
        parameters: &Parameters,
        steps: f64,
        has_velocity: bool,
    ) -> Result<Self> {
        let (Proxy { case, run, problem, .. }, nodes) = (proxy, proxy.nodes());
        let (space, settings, output) = (&problem.space, &case.settings, &case.settings.output);
        let (d, format) = (space.dimension, output.format);
        let frames = match output.every {
            _ if settings.end == 0.0 => 1.0,
            Some(every) => 1.0 + (settings.end / every - 1e-9).ceil(),
            None => 2.0,
        };
        let velocity = has_velocity.then(|| case.physics.has_steady_velocity());
        let series = |counts, points_a_cell, frames: f64| {
            let [frame, mesh] = vtkhdf::bytes(counts, points_a_cell, velocity, format);
            frames * frame + mesh
        };

        let whole = |frames| match format.is_linear {
            true => series([nodes, run.cells() * run.degree.pow(d as u32) as f64], d + 1, frames),
            false => series([nodes, run.cells()], run.nodes_per_cell() as usize, frames),
        };
        // The statistics' two fields are about one more frame.
        let files =
            if output.snapshots { frames } else { 0.0 } + f64::from(output.statistics.is_some());
        let mut fields = if files > 0.0 { whole(files) } else { 0.0 };
        let in_a_plane = (run.nodes() / proxy.size.nodes()).powf(1.0 - 1.0 / d as f64);
        for slice in cut_slices(space, case)? {
            let counts = space.comm().sum(slice.counts().map(|count| in_a_plane * count as f64));
            fields += series(counts, d, frames);
        }

        let vectors =
            parameters.vectors_in_state() + if output.statistics.is_some() { 2 } else { 0 };
        let checkpoint = nodes * checkpoint::bytes(1, vectors) as f64;
        Ok(Self {
            checkpoint,
            checkpoints: checkpoint * output.keep_checkpoints as f64,
            fields,
            tables: table_contents(case, &space.mesh)
                .bytes(steps, output.rows_every.map_or(steps, |every| settings.end / every)),
        })
    }
}
