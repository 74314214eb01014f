//! The snapshots and the slices, and their lists. One of each makes a *frame*.

use crate::data::Model;
use std::rc::Rc;

use super::observer::{Decisions, Observer};
use crate::case::Case;
use crate::error::{Result, place, refuse};
use crate::fem::Space;
use crate::law::range::hull;
use crate::output::{Folder, Piece, Series, names, vtkhdf};
use crate::simulation::Simulation;

pub struct Snapshots {
    folder: Rc<Folder>,
    views: Vec<View>,
    /// If a frame goes to it too.
    model: Option<Rc<Model>>,
    /// The time of the next frame, once it is known.
    due: Option<f64>,
}

struct View {
    stem: String,
    /// Unless it shows the whole mesh. That is too large to keep.
    slice: Option<Piece>,
    /// On rank 0.
    series: Option<Series>,
}

/// Those of `[output.slices]`. Collective.
pub fn cut_slices(space: &Space, case: &Case) -> Result<Vec<Piece>> {
    let (d, mut pieces) = (space.dimension, Vec::new());
    for slice in &case.settings.output.slices {
        let key = case.source.locate(&format!("output.slices.{}", slice.name));
        if slice.at.len() != d || slice.normal.len() != d {
            refuse!("{key}: the mesh is {d}D, so `at` and `normal` need {d} coordinates each");
        }
        let [at, normal] =
            [&slice.at, &slice.normal].map(|x| [x[0], x[1], x.get(2).copied().unwrap_or(0.0)]);
        let Some(piece) = Piece::slice(space, at, normal) else {
            let [lower, upper] = space.mesh.bounds.map(|corner| place(&corner[..d]));
            refuse!("{key}: it misses the mesh, which lies between {lower} and {upper}");
        };
        pieces.push(piece);
    }
    Ok(pieces)
}

impl Snapshots {
    /// After so many frames that earlier launches have `written`. Collective.
    pub fn new(
        simulation: &Simulation,
        folder: &Rc<Folder>,
        slices: Vec<Piece>,
        written: u64,
    ) -> Result<Self> {
        let (comm, output) = (simulation.space.comm(), &simulation.case.settings.output);
        let whole = output.snapshots.then_some((names::SOLUTION, None));
        let slices =
            output.slices.iter().map(|slice| &slice.name[..]).zip(slices.into_iter().map(Some));
        let view = |(stem, slice): (&str, _)| {
            let series = comm.is_root().then(|| Series::start(folder, stem, written));
            Ok(View { stem: stem.into(), slice, series: comm.agree(series.transpose())? })
        };
        let views: Vec<_> = whole.into_iter().chain(slices).map(view).collect::<Result<_>>()?;
        // A series that this launch does not write must end at the checkpoint too.
        let mut others = folder.series().filter(|&stem| views.iter().all(|view| view.stem != stem));
        comm.on_root(|| {
            others.try_for_each(|stem| Series::start(folder, stem, written).map(drop))
        })?;
        let model = simulation.case.physics.library.model.clone().filter(|_| output.on_model);
        comm.agree(
            model.as_ref().map_or(Ok(()), |model| model.prepare_output(&folder.path, written)),
        )?;
        Ok(Self { folder: folder.clone(), views, model, due: None })
    }
}

impl Observer for Snapshots {
    fn observe(&mut self, simulation: &mut Simulation, decisions: &mut Decisions) -> Result<()> {
        let is_steady = simulation.has_steady_velocity();
        let Simulation { case, space, scheme, state, .. } = simulation;
        let (frames, format) = (&mut decisions.frames, case.settings.output.format);
        let due = self.due.replace(case.settings.next_output_time(state.time));
        frames.is_due |= due == Some(state.time);
        frames.is_due &= (!self.views.is_empty() || self.model.is_some())
            && (state.is_steady() || !case.settings.is_steady);
        if !frames.is_due {
            return Ok(());
        }
        case.physics.library.prepare(state.time);
        case.physics.library.check_series(space.comm())?;
        let contents = vtkhdf::Contents {
            scalars: &[("u", &state.u)],
            range: hull(state.range, [state.now.min, state.now.max]),
            is_single: format.is_single,
            velocity: scheme.derived_velocity(state.time)?.zip(Some(is_steady)),
            numbers: &[("TimeValue", state.time)],
        };
        for View { stem, slice, series } in &mut self.views {
            let path = self.folder.path.join(names::frame(stem, frames.written));
            match slice {
                Some(piece) => vtkhdf::write(&path, space, piece, &contents, format)?,
                None => vtkhdf::write(
                    &path,
                    space,
                    &Piece::whole(space, format.is_linear),
                    &contents,
                    format,
                )?,
            }
            let listed = series.as_mut().map(|series| series.add(frames.written, state.time));
            space.comm().agree(listed.transpose())?;
        }
        self.model.iter().try_for_each(|model| {
            model.write(space, &state.u, &self.folder.path, (frames.written, state.time))
        })?;
        (frames.written, frames.is_due) = (frames.written + 1, false);
        Ok(())
    }
}
