//! The model that `[flow]` names, once it has been opened and all its frames that a run needs have been checked.

use serde::{Deserialize, Serialize};
use std::cell::{Cell, RefCell};
use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

use super::model_series::{Listing, Series};
use super::record::Record;
use super::request::Request;
use crate::error::{Error, Result, brief, refuse};
use crate::mesh::{Mesh, ModelSides, NONE};
use crate::model::{self, Dissection, Flows, Options, Reader};
use crate::parallel::Comm;

/// Of all that enters and leaves. More than this must not vanish inside a model, or come from nowhere.
const MOST_LOST: f64 = 0.01;

pub struct Model {
    pub request: Request,
    pub outline: Outline,
    /// On rank 0: how it was opened, with the run's end.
    opened_with: Option<(Options, f64)>,
    /// See [`Self::whole`].
    whole: RefCell<Option<Rc<Whole>>>,
    /// Whether that is needed throughout the run.
    is_kept: Cell<bool>,
}

/// What all ranks know of it.
#[derive(Serialize, Deserialize)]
pub struct Outline {
    pub dimension: usize,
    pub simplices: usize,
    pub series: Series,
    /// For each package: the water that enters in unit time, and that leaves, in the first frame.
    pub packages: Vec<(String, [f64; 2])>,
    pub has_weights: bool,
}

pub(super) struct Whole {
    pub reader: Box<dyn Reader>,
    pub cells: Dissection,
    /// Each package's cells, by its number and theirs, with whether water ever enters there.
    pub reached: BTreeMap<[u32; 2], bool>,
    /// The numbers of the sides that water ever passes.
    open: BTreeSet<i64>,
    checksums: BTreeMap<usize, u32>,
    /// The two frames that were last wanted, balanced; each with the relative size of that change.
    recent: RefCell<Vec<(usize, Flows, f64)>>,
}

impl Model {
    /// For a run to `end`. Collective.
    pub fn open(comm: &Comm, request: &Request, options: &Options, end: f64) -> Result<Self> {
        let opened_with = comm.is_root().then(|| (options.clone(), end));
        let open = || Whole::open(request, options, end).map_err(|error| in_model(request, error));
        let (whole, outline) = comm.agree(comm.is_root().then(open).transpose())?.unzip();
        let outline: Outline = comm.broadcast(outline);
        let is_kept = (options.takes_results || !outline.series.timeline.is_steady()).into();
        Ok(Self {
            request: request.clone(),
            outline,
            opened_with,
            whole: whole.map(Rc::new).into(),
            is_kept,
        })
    }

    /// On rank 0. It is read again if it has been [released](Self::release).
    pub(super) fn whole(&self) -> Result<Option<Rc<Whole>>> {
        let known = &mut *self.whole.borrow_mut();
        if let (None, Some((options, end))) = (&known, &self.opened_with) {
            let (whole, outline) = Whole::open(&self.request, options, *end)
                .map_err(|error| in_model(&self.request, error))?;
            if (outline.simplices, &outline.series.checksums)
                != (self.outline.simplices, &self.outline.series.checksums)
            {
                return Err(in_model(
                    &self.request,
                    Error::failure("it has changed since the run began; put it back, and restart"),
                ));
            }
            *known = Some(Rc::new(whole));
        }
        Ok(known.clone())
    }

    /// The same, for the rest of the run.
    pub(super) fn keep(&self) -> Result<Option<Rc<Whole>>> {
        self.is_kept.set(true);
        self.whole()
    }

    /// On rank 0, once it is [kept](Self::keep).
    pub(super) fn kept(&self) -> Option<Rc<Whole>> {
        self.whole.borrow().clone()
    }

    /// For when the ranks have its flows. Those of a steady one are all that a run needs of it, as a rule.
    pub(super) fn release(&self) {
        self.whole.borrow_mut().take_if(|_| !self.is_kept.get());
    }

    /// On rank 0.
    pub fn mesh(&self) -> Option<Result<Mesh>> {
        Some(self.whole().transpose()?.and_then(|whole| whole.mesh()))
    }

    pub fn record(&self) -> Record {
        let Series { checksums, timeline, .. } = &self.outline.series;
        Record(self.request.name.clone(), checksums.clone(), timeline.times.first().copied())
    }
}

pub(super) fn in_model(request: &Request, error: Error) -> Error {
    error.at(format_args!("{}: {}", request.label, request.path.display()))
}

impl Whole {
    fn mesh(&self) -> Result<Mesh> {
        let Self { reader, cells, open, .. } = self;
        let periodicity = cells.periodicity();
        let mut mesh = Mesh::joined(cells.mesh(), &periodicity)?;
        mesh.description.model =
            Some(ModelSides { open: open.iter().copied().collect(), packages: reader.packages() });
        cells
            .axis
            .map_or(Ok(()), |axis| mesh.description.revolve(axis, &periodicity))
            .map(|()| mesh)
    }

    fn open(request: &Request, options: &Options, end: f64) -> Result<(Self, Outline)> {
        let mut reader = model::open(&request.path, options)?;
        let listing =
            Listing::new(request, &*reader, &Vec::from_iter(0..reader.times().len()), end)?;
        let cells = reader.dissect(listing.first())?;
        let (reached, open, checksums, recent) = Default::default();
        let (mut whole, mut last) =
            (Self { reader, cells, reached, open, checksums, recent }, None::<Flows>);
        let mut packages: Vec<_> =
            whole.reader.packages().into_iter().map(|name| (name, [0.0; 2])).collect();
        let series = listing.read(|frame| {
            let flows = whole.reader.flows(frame)?;
            let checksum = whole.include(frame, &flows)?;
            for exchange in flows.exchanges.iter().filter(|_| last.is_none()) {
                packages[exchange.package as usize].1[usize::from(exchange.flow < 0.0)] +=
                    exchange.flow.abs();
            }
            let is_same = last.as_ref().is_some_and(|last| are_same(last, &flows));
            if last.is_none() {
                whole.balance(frame, flows.clone())?;
            }
            last = if is_same { last.take() } else { Some(flows) };
            Ok((checksum, is_same))
        })?;
        let outline = Outline {
            dimension: whole.cells.dimension,
            simplices: whole.cells.simplices.len(),
            series,
            packages,
            has_weights: whole.reader.has_weights(),
        };
        Ok((whole, outline))
    }

    /// Notes where a frame's water enters and leaves, and returns its checksum.
    fn include(&mut self, frame: usize, flows: &Flows) -> Result<u32> {
        let [mut net, mut gross] = [0.0; 2];
        for (faces, side) in &self.cells.sides {
            for face in faces
                .clone()
                .map(|face| face as usize)
                .filter(|&face| matches!(self.cells.ends[face], [first, NONE] if first != NONE))
            {
                let (flow, is_free) = (
                    flows.through[face],
                    flows
                        .outlets
                        .as_ref()
                        .is_some_and(|all| all.binary_search(&(face as u32)).is_ok()),
                );
                (net, gross) = (net + flow, gross + flow.abs());
                self.open.extend((flow != 0.0 || is_free).then_some(*side));
            }
        }
        let strongest = flows.through.iter().fold(0.0, |most, flow| flow.abs().max(most));
        if net.abs() > MOST_LOST * gross.max(strongest)
            && flows.outlets.as_ref().is_none_or(Vec::is_empty)
        {
            refuse!(
                "at t = {}, the flows in and out differ by {:.0}%, and polder knows of no source for that water; solve the flow further, or give the source a patch",
                brief(self.reader.times()[frame]),
                200.0 * net.abs() / (gross + net.abs())
            );
        }
        for exchange in flows.exchanges.iter().filter(|exchange| exchange.flow != 0.0) {
            *self.reached.entry([exchange.package, exchange.cell]).or_default() |=
                exchange.flow > 0.0;
        }
        Ok(*self.checksums.entry(frame).or_insert(checksum(flows)))
    }

    fn balance(&self, frame: usize, mut flows: Flows) -> Result<()> {
        let (correction, recent) =
            (model::balance(&self.cells, &mut flows)?, &mut *self.recent.borrow_mut());
        recent.truncate(1);
        recent.insert(0, (frame, flows, correction));
        Ok(())
    }

    /// The balanced flows that some frames make up with their weights, and the greatest correction that those have had.
    pub fn flows(&self, weights: [(usize, f64); 2]) -> Result<(Flows, f64)> {
        let (mut sum, mut most) =
            (Flows { through: vec![0.0; self.cells.ends.len()], ..Flows::default() }, 0.0f64);
        for (frame, weight) in weights.into_iter().filter(|both| both.1 > 0.0) {
            if self.recent.borrow().iter().all(|known| known.0 != frame) {
                let flows = self.reader.flows(frame)?;
                if self.checksums.get(&frame).is_some_and(|&known| known != checksum(&flows)) {
                    let time = brief(self.reader.times()[frame]);
                    return Err(Error::failure(format!(
                        "its flows at t = {time} have changed since the run began; put them back, and restart"
                    )));
                }
                self.balance(frame, flows)?;
            }
            for (_, flows, correction) in
                self.recent.borrow().iter().filter(|known| known.0 == frame)
            {
                sum.through
                    .iter_mut()
                    .zip(&flows.through)
                    .for_each(|(sum, flow)| *sum += weight * flow);
                sum.exchanges.extend(
                    flows.exchanges.iter().map(|&exchange| model::Exchange {
                        flow: weight * exchange.flow,
                        ..exchange
                    }),
                );
                most = most.max(*correction);
            }
        }
        Ok((sum, most))
    }
}

/// Checkpoints keep it, so its recipe must stay.
fn checksum(flows: &Flows) -> u32 {
    let mut checksum = crc32fast::Hasher::new();
    checksum.update(bytemuck::cast_slice(&flows.through));
    for exchange in &flows.exchanges {
        checksum.update(bytemuck::cast_slice(&[exchange.package, exchange.cell]));
        checksum.update(&exchange.flow.to_le_bytes());
    }
    checksum.finalize()
}

/// But for what one more iteration of the solver changes.
fn are_same(a: &Flows, b: &Flows) -> bool {
    let strongest = a.through.iter().fold(0.0, |most, flow| flow.abs().max(most));
    let is_near = |a: f64, b: f64| (a - b).abs() <= 1e-5 * a.abs() + 1e-9 * strongest;
    a.through.iter().zip(&b.through).all(|(&a, &b)| is_near(a, b))
        && a.exchanges.len() == b.exchanges.len()
        && a.exchanges
            .iter()
            .zip(&b.exchanges)
            .all(|(a, b)| (a.package, a.cell) == (b.package, b.cell) && is_near(a.flow, b.flow))
}
