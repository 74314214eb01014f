//! The one quadrature of all coefficients, where the nodes do not resolve them.
//!
//! A cell or a facet is *rough* if a coefficient jumps in it, has a kink, or is narrower than its nodes are apart. It is then cut
//! into *pieces* on which the coefficient is smooth, and each has a Gauss rule. Elsewhere nothing is done.

mod cutter;
mod groups;
mod search;
mod switches;

use std::rc::Rc;

use super::Range;
use crate::fem::{Across, Field, Piece, Quadrature, Space};
use crate::mesh::geometry::{Point, Simplex, centroid};
use crate::mesh::lattice;
use cutter::{Cutter, Look};
pub use search::Simplices;
use search::{Search, Suspect};

/// All rough simplices together may be halved into about so many pieces, and one more for every ten nodes. The first take a fraction of a second
/// to make. The others are for what is integrated again at every stage, over cells and over facets, and then cost some milliseconds.
const ALL_PIECES: [f64; 3] = [3e5, 4e4, 4e3];
/// The most of those that one is allowed.
const MOST_PIECES: f64 = 5e4;

pub struct Rough {
    /// Among the simplices.
    pub index: usize,
    /// There are none if it is smooth inside, and may only jump at its facets.
    pub pieces: Vec<Piece>,
}

pub struct Pieces {
    cutter: Cutter,
    search: Search,
    /// What a rough simplex is divided into first: a cell's fine mesh, or a facet whole.
    first: Vec<Piece>,
    /// On a piece.
    gauss: Quadrature,
    /// In rising order, as last [renewed](Self::renew).
    pub rough: Vec<Rough>,
    /// Tells apart the times that have different ones.
    key: Option<u64>,
}

impl Pieces {
    /// Of a space's cells, for some `fields` together, unless those are smooth in all cells at all times. Jumps at the facets count
    /// if they are `wanted`. u takes about its `usual` values. Collective.
    pub fn of_cells(
        space: &Rc<Space>,
        fields: &[&Rc<dyn Field>],
        wanted: Across,
        usual: Range,
    ) -> Option<Self> {
        let is_plain = |field: &&Rc<dyn Field>| {
            field.is_uniform()
                || wanted == Across::Rough && field.is_steady() && field.is_uniform_in_cells()
        };
        if fields.iter().all(is_plain) {
            return None;
        }
        let fine = lattice::subdivision(space.dimension, space.degree as u32);
        let first = Piece::WHOLE
            .parts(&fine)
            .enumerate()
            .map(|(fine_cell, piece)| Piece { fine_cell, ..piece });
        let cutter = Cutter::new(fields.iter().copied().cloned().collect(), usual);
        let points = match () {
            _ if fields.iter().all(|field| field.is_stepwise()) => 1,
            _ if fields.iter().any(|field| field.reads_data()) => 2,
            _ => 3,
        };
        let search = Search::new(Simplices::Cells(space.clone()), &cutter, wanted);
        Self::new(
            space,
            cutter,
            search,
            first.collect(),
            Quadrature::gauss(space.dimension, points),
        )
    }

    /// The same for some of its boundary `facets`. The rule is exact for the product of two φ. Collective.
    pub fn of_facets(
        space: &Space,
        field: &Rc<dyn Field>,
        facets: Vec<Simplex>,
        usual: Range,
    ) -> Option<Self> {
        let cutter = Cutter::new(vec![field.clone()], usual);
        let search = Search::new(Simplices::Facets(facets), &cutter, Across::Rough);
        let gauss = Quadrature::gauss(space.dimension - 1, space.degree.max(2) + 1);
        Self::new(space, cutter, search, vec![Piece::WHOLE], gauss)
    }

    fn new(
        space: &Space,
        mut cutter: Cutter,
        mut search: Search,
        first: Vec<Piece>,
        gauss: Quadrature,
    ) -> Option<Self> {
        let (comm, mut suspects) = (space.comm(), search.suspects(&cutter, 0.0));
        let is_narrow = |suspect: &Suspect| suspect.look.is_narrow || suspect.data == Across::Rough;
        let mut may_change =
            cutter.fields.iter().any(|field| field.frames_around(0.0) != [None; 2]);
        if cutter.fields.iter().any(|field| field.moves()) {
            let mut note = |_, _| may_change = true;
            search.by_enclosures(
                &cutter,
                [0.0, f64::MAX],
                |look| look.is_narrow || look.may_switch,
                &mut note,
            );
        }
        let facts = [suspects.values().any(is_narrow), may_change, !suspects.is_empty()];
        let [is_narrow, may_change, is_any] = comm.max(facts.map(f64::from)).map(|fact| fact > 0.0);
        if !may_change && !is_any {
            return None;
        }
        search.is_strict = is_narrow;
        if is_narrow {
            suspects = search.suspects(&cutter, 0.0);
        }
        let is_cut = |suspect: &&Suspect| {
            suspect.look.is_narrow || suspect.look.may_switch || suspect.data == Across::Rough
        };
        let [count] = comm.sum([suspects.values().filter(is_cut).count() as f64]);
        // What moves may come to cross the whole domain.
        let across = (space.global_cells() as f64).powf(1.0 - 1.0 / space.dimension as f64);
        let count = count.max(if may_change { across } else { 1.0 });
        let all = match search.simplices {
            Simplices::Facets(_) => ALL_PIECES[2],
            _ if cutter.fields.iter().any(|field| field.reads_u() || field.moves()) => {
                ALL_PIECES[1]
            }
            _ => ALL_PIECES[0],
        };
        cutter.allowance =
            ((all + 0.1 * space.global_nodes() as f64) / count).min(MOST_PIECES) as usize;
        let mut pieces = Self { cutter, search, first, gauss, rough: Vec::new(), key: None };
        pieces.take(suspects, 0.0);
        (may_change || comm.max([pieces.rough.len() as f64])[0] > 0.0).then_some(pieces)
    }

    /// See [`Field::moves`].
    pub fn moves(&self) -> bool {
        self.cutter.fields.iter().any(|field| field.moves())
    }

    fn key_at(&self, t: f64) -> Option<u64> {
        let frames = self.cutter.fields.iter().map(|field| field.frames_at(t));
        Some(if self.moves() {
            t.to_bits()
        } else {
            frames.fold(0, |key, frames| key.rotate_left(1) ^ frames)
        })
    }

    /// Brings the rough simplices to the time `t`. Returns whether they may have changed. Collective, unless its frames are in memory.
    pub fn renew(&mut self, t: f64) -> bool {
        let is_stale = self.key != self.key_at(t);
        if is_stale {
            let suspects = self.search.suspects(&self.cutter, t);
            self.take(suspects, t);
        }
        is_stale
    }

    fn take(&mut self, suspects: impl IntoIterator<Item = (usize, Suspect)>, t: f64) {
        let of_suspect = |(index, Suspect { look, data }): (usize, Suspect)| {
            let simplex = self.simplex(index);
            let across = match look {
                Look { is_narrow: true, .. } => Across::Rough,
                Look { may_switch: true, .. } => data.max(self.cutter.switches_across(simplex, t)),
                _ => data,
            };
            let cut = || self.cutter.cut(simplex, t, self.first.clone(), data == Across::Rough);
            (across >= self.search.wanted).then(|| Rough {
                index,
                pieces: if across == Across::Rough { cut() } else { Vec::new() },
            })
        };
        self.rough = suspects.into_iter().filter_map(of_suspect).collect();
        self.key = self.key_at(t);
    }

    pub fn simplex(&self, index: usize) -> &Simplex {
        &self.search.simplices.all()[index]
    }

    /// The pieces of any other simplex, of any dimension, within the rough ones.
    pub fn cut(&self, simplex: &Simplex, t: f64) -> Vec<Piece> {
        self.cutter.cut(simplex, t, vec![Piece::WHOLE], true)
    }

    /// A rule on a rough simplex.
    pub fn rule(&self, rough: &Rough) -> Quadrature {
        self.gauss.on(&rough.pieces)
    }

    /// A field at a rule's points on a simplex.
    pub fn sample(&self, field: &dyn Field, index: usize, rule: &Quadrature, t: f64) -> Vec<f64> {
        field.sample(
            &rule.points.iter().map(|at| self.simplex(index).point(at)).collect::<Vec<_>>(),
            t,
        )
    }

    /// A point in each piece, unless they move.
    pub fn centres(&self) -> Vec<Point> {
        let of = |rough: &Rough| {
            let centre =
                |piece: &Piece| centroid(piece.within(self.simplex(rough.index)).vertices());
            rough.pieces.iter().map(centre).collect::<Vec<_>>()
        };
        self.rough.iter().filter(|_| !self.moves()).flat_map(of).collect()
    }
}

/// Counts the simplices that a moving field's jumps and narrow features pass over.
pub struct Passage {
    cutter: Cutter,
    search: Search,
}

impl Passage {
    pub fn new(field: &Rc<dyn Field>, simplices: Simplices) -> Self {
        let cutter = Cutter::new(vec![field.clone()], [0.0, 1.0]);
        Self { search: Search::by_formulas(simplices), cutter }
    }

    /// Those of this rank in which it may be rough between two `times`, and those in which it may switch.
    pub fn count(&self, times: Range) -> [f64; 2] {
        let mut counts = [0.0; 2];
        let mut add =
            |_, look: Look| counts = [counts[0] + 1.0, counts[1] + f64::from(look.may_switch)];
        self.search.by_enclosures(
            &self.cutter,
            times,
            |look| look.is_narrow || look.may_switch,
            &mut add,
        );
        counts
    }
}

/// That of a field over some cells or facets of a `dimension`, each with its measure; by their `pieces`, or else by a rule
/// that is exact to degree 2k + 7.
pub fn integral<'a>(
    space: &Space,
    field: &dyn Field,
    pieces: Option<&Pieces>,
    dimension: usize,
    simplices: impl Iterator<Item = (&'a Simplex, f64)>,
) -> f64 {
    let gauss = Quadrature::gauss(dimension, space.degree + 4);
    let mut rough = pieces.iter().flat_map(|pieces| &pieces.rough).peekable();
    let radius = |x: &Point| space.mesh.axis.map_or(1.0, |axis| x[axis.radial()].abs());
    let of_simplex = |(index, (simplex, measure)): (usize, (&Simplex, f64))| {
        let own = rough
            .next_if(|rough| rough.index == index)
            .zip(pieces)
            .map(|(rough, all)| all.rule(rough));
        let rule = own.as_ref().filter(|own| !own.points.is_empty()).unwrap_or(&gauss);
        let points: Vec<_> = rule.points.iter().map(|at| simplex.point(at)).collect();
        let weights = points.iter().zip(&rule.weights).map(|(x, weight)| weight * radius(x));
        let sum: f64 = weights
            .clone()
            .zip(field.sample(&points, 0.0))
            .map(|(weight, value)| weight * value)
            .sum();
        measure * sum / weights.sum::<f64>()
    };
    simplices.enumerate().map(of_simplex).sum()
}
