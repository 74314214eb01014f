//! Finds the cells or facets on which some fields may not be smooth.

use std::collections::BTreeMap;
use std::rc::Rc;

use super::cutter::{Cutter, Look};
use super::groups::{Bounds, Groups};
use crate::fem::{Across, Sampled, Space, by_component};
use crate::law::Range;
use crate::mesh::geometry::Simplex;

/// A formula is narrow if it varies across a cell by so many times what it may in a time step. A Gaussian's standard deviation is then
/// about 0.8 of the nodes' spacing at degree 1, and 1.6 at degree 3; interpolation would lose a thousandth of a narrower one's mass.
///
/// Its errors mostly cancel over a whole feature, but not over a part of it. So if a field is narrow anywhere, the second number holds,
/// and what is left of such a feature has under that thousandth.
const NARROW: [f64; 2] = [12.0, 0.7];
/// The same for data: how far they are from linear across a cell, relative to their size.
const NARROW_DATA: [f64; 2] = [0.05, 0.002];

pub enum Simplices {
    Cells(Rc<Space>),
    Facets(Vec<Simplex>),
}

impl Simplices {
    pub fn all(&self) -> &[Simplex] {
        match self {
            Self::Cells(space) => &space.cells.simplices,
            Self::Facets(facets) => facets,
        }
    }
}

/// Why a simplex may not be smooth.
#[derive(Clone, Copy)]
pub struct Suspect {
    pub look: Look,
    pub data: Across,
}

pub struct Search {
    pub simplices: Simplices,
    groups: Groups,
    /// The least that counts of what data are like.
    pub wanted: Across,

    pub is_strict: bool,
    /// The switches that read data, at each simplex's corners, with their number. Enclosures know too little of data.
    at_corners: Vec<(Box<dyn Sampled>, usize)>,
}

impl Search {
    pub fn new(simplices: Simplices, cutter: &Cutter, wanted: Across) -> Self {
        let corners = || {
            by_component(
                &simplices.all().iter().flat_map(Simplex::vertices).copied().collect::<Vec<_>>(),
            )
        };
        let switches = cutter.fields.iter().filter_map(|field| field.switches());
        let at_corners = switches
            .filter(|all| all.reads_data())
            .map(|all| (all.at(&corners()), all.components()))
            .collect();
        Self { wanted, at_corners, ..Self::by_formulas(simplices) }
    }

    /// One that is only to go [by enclosures](Self::by_enclosures).
    pub fn by_formulas(simplices: Simplices) -> Self {
        let (groups, wanted) = (Groups::new(simplices.all()), Across::Rough);
        Self { groups, simplices, wanted, is_strict: false, at_corners: Vec::new() }
    }

    /// Gives `take` each simplex of which the enclosures between two `times` say what `counts`.
    pub fn by_enclosures(
        &self,
        cutter: &Cutter,
        times: Range,
        counts: fn(Look) -> bool,
        take: &mut dyn FnMut(usize, Look),
    ) {
        let factor = NARROW[usize::from(self.is_strict)];
        let (all, look) = (self.simplices.all(), |bounds| cutter.look(bounds, times, factor));
        self.groups.search(all, &|bounds| counts(look(bounds)), &mut |index| {
            take(index, look(Bounds::of(&all[index])));
        });
    }

    /// Those of the time `t`. Collective, unless its frames are in memory.
    pub fn suspects(&mut self, cutter: &Cutter, t: f64) -> BTreeMap<usize, Suspect> {
        let (mut suspects, none) =
            (BTreeMap::new(), Suspect { look: Look::default(), data: Across::Smooth });
        self.by_enclosures(
            cutter,
            [t; 2],
            |look| look.is_narrow || look.may_switch,
            &mut |index, look| {
                suspects.insert(index, Suspect { look, ..none });
            },
        );
        let (all, tolerance) = (self.simplices.all(), NARROW_DATA[usize::from(self.is_strict)]);
        for field in cutter.fields.iter().filter(|field| field.reads_data()) {
            // This reads the frames.
            field.sample(&[], t);
            for (index, simplex) in all.iter().enumerate() {
                let across = field.data_across(
                    (simplex, matches!(self.simplices, Simplices::Cells(_)).then_some(index)),
                    t,
                    tolerance,
                    self.wanted,
                );
                if across >= self.wanted {
                    let Suspect { data, .. } = suspects.entry(index).or_insert(none);
                    *data = across.max(*data);
                }
            }
        }
        let corners = all.first().map_or(1, |simplex| simplex.dimension + 1);
        for (switches, count) in &mut self.at_corners {
            let mut values = vec![0.0; *count * corners * all.len()];
            switches.evaluate(t, &[], &mut values);
            let of_switches = values.chunks((corners * all.len()).max(1)).step_by(2);
            for (index, values) in of_switches.flat_map(|values| values.chunks(corners).enumerate())
            {
                let [low, high] =
                    [f64::min, f64::max].map(|end| values.iter().copied().fold(f64::NAN, end));
                if low <= 0.0 && high >= 0.0 && low < high {
                    suspects.entry(index).or_insert(none).look.may_switch = true;
                }
            }
        }
        suspects
    }
}
