//! Formulas as the fields and the flux that the scheme takes.

use rustc_hash::FxHasher;
use std::cell::{LazyCell, OnceCell};
use std::hash::Hasher;
use std::rc::Rc;

use crate::data::{Library, Points, Probe};
use crate::enclosure::{Enclosure, Pace, Span};
use crate::fem::{Across, Field, FrameKey, Piece, Sampled};
use crate::formula::{Arguments, Bounder, Expressions, Program, Term, Variable};
use crate::law::ConservationLaw;
use crate::mesh::geometry::Simplex;

pub struct FormulaField {
    library: Rc<Library>,
    /// The fields from files that it reads, which `program` is given.
    data: Vec<usize>,
    program: Program,
    bounder: Bounder,
    /// The parts that depend on the place alone, and the fields from files that depend on time.
    parts: Vec<Part>,
    /// The whole, given those.
    rest: Program,
    components: usize,
    reads: [bool; 2],
    is_linear_between_frames: bool,
    has_series: bool,
    moves: bool,
    expressions: Rc<Expressions>,
    terms: Vec<Term>,
    /// They depend on how the data lie to the mesh, so they are found when they are first wanted.
    switches: OnceCell<Option<Box<Self>>>,
    is_stepwise: OnceCell<bool>,
}

enum Part {
    /// With the fields from files that it is given.
    Fixed(Program, Vec<usize>),
    Series(usize),
}

impl FormulaField {
    pub fn new(expressions: &Rc<Expressions>, terms: &[Term], library: Rc<Library>) -> Self {
        let with_data = |terms: &[Term]| {
            let data = expressions.data_in(terms);
            let indices = data.iter().filter_map(|&term| expressions.data_index(term)).collect();
            (Program::with_given(expressions, terms, &data), indices)
        };
        let part = |&term: &Term| match expressions.data_index(term) {
            Some(index) if expressions.depends_on(term, Variable::T) => Part::Series(index),
            _ => {
                let (program, data) = with_data(&[term]);
                Part::Fixed(program, data)
            }
        };
        let ((program, data), parts) = (with_data(terms), expressions.fixed_parts(terms));
        Self {
            library,
            data,
            program,
            bounder: Bounder::new(expressions, terms),
            rest: Program::with_given(expressions, terms, &parts),
            parts: parts.iter().map(part).collect(),
            components: terms.len(),
            reads: [Variable::T, Variable::U]
                .map(|v| terms.iter().any(|&term| expressions.depends_on(term, v))),
            is_linear_between_frames: terms
                .iter()
                .all(|&term| expressions.is_linear_in_series(term)),
            has_series: parts.iter().any(|&part| expressions.depends_on(part, Variable::T)),
            moves: expressions.moves(terms),
            expressions: expressions.clone(),
            terms: terms.to_vec(),
            switches: OnceCell::new(),
            is_stepwise: OnceCell::new(),
        }
    }

    /// At some points, given the `cells` that they are in if those are known.
    fn sampled(&self, x: &[f64], cells: impl FnOnce() -> Vec<u32>) -> Box<dyn Sampled> {
        let (count, points) = (x.len() / 3, LazyCell::new(|| Points::new(x, cells())));
        let (mut given, mut series) = (vec![0.0; self.parts.len() * count], Vec::new());
        for (slot, part) in self.parts.iter().enumerate() {
            match part {
                Part::Fixed(program, data) => {
                    let data = &match data[..] {
                        [] => Vec::new(),
                        _ => self.library.sample_at(data, &points, 0.0),
                    };
                    program.evaluate(
                        Arguments { x, given: data, ..Arguments::default() },
                        &mut given[slot * count..][..count],
                    );
                }
                Part::Series(index) => {
                    series.push((slot * count, Probe::new(&self.library, *index, &points)))
                }
            }
        }
        Box::new(SampledFormula { rest: self.rest.clone(), given, series })
    }
}

impl Field for FormulaField {
    fn evaluate(&self, x: &[f64], t: &[f64], out: &mut [f64]) {
        let given = self.library.sample(&self.data, x, t);
        self.program.evaluate(Arguments { x, t, u: &[1.0], given: &given }, out);
    }

    fn components(&self) -> usize {
        self.components
    }

    fn enclose(&self, x: [Span; 3], t: Span, u: Span) -> Enclosure {
        let span_of = |variable| match variable {
            Variable::T => t,
            Variable::U => u,
            axis => x[axis as usize],
        };
        let mut enclosure = self.bounder.enclose(span_of, |index| self.library.span(index));
        // A series is linear between its frames, but only samples can tell what a formula makes of that.
        if self.has_series && t.change > 0.0 && !self.is_linear_between_frames {
            enclosure.pace = enclosure.pace.max(Pace::Polynomial);
        }
        enclosure
    }

    fn is_steady(&self) -> bool {
        !self.reads[0]
    }

    fn reads_u(&self) -> bool {
        self.reads[1]
    }

    fn reads_data(&self) -> bool {
        !self.data.is_empty()
    }

    fn at(&self, x: &[f64]) -> Box<dyn Sampled> {
        self.sampled(x, Vec::new)
    }

    fn inside(&self, x: &[f64], cell: &dyn Fn(usize) -> usize) -> Box<dyn Sampled> {
        self.sampled(x, || (0..x.len() / 3).map(|point| cell(point) as u32).collect())
    }

    fn frames_around(&self, t: f64) -> [Option<f64>; 2] {
        let frames = |end: usize| {
            self.data.iter().filter_map(move |&index| self.library.timeline(index).around(t)[end])
        };
        [frames(0).reduce(f64::max), frames(1).reduce(f64::min)]
    }

    fn frame_key(&self, t: f64) -> Option<FrameKey> {
        let timelines = self.data.iter().map(|&index| self.library.timeline(index));
        timelines
            .clone()
            .any(|timeline| timeline.repeats)
            .then(|| timelines.map(|timeline| timeline.key(t)).collect())
    }

    fn is_linear_between_frames(&self) -> bool {
        self.is_linear_between_frames
    }

    fn switches(&self) -> Option<&dyn Field> {
        let find = || {
            let mut expressions = Expressions::clone(&self.expressions);
            let terms = expressions.switches(&self.terms, &|index| self.library.is_stepwise(index));
            (!terms.is_empty())
                .then(|| Box::new(Self::new(&Rc::new(expressions), &terms, self.library.clone())))
        };
        self.switches.get_or_init(find).as_deref().map(|switches| switches as _)
    }

    fn is_stepwise(&self) -> bool {
        let is_on_cells = |index| self.library.is_stepwise(index);
        *self.is_stepwise.get_or_init(|| self.expressions.is_stepwise(&self.terms, &is_on_cells))
    }

    fn moves(&self) -> bool {
        self.moves
    }

    fn frames_at(&self, t: f64) -> u64 {
        let frames = self.data.iter().flat_map(|&index| self.library.timeline(index).key(t));
        let mut hasher = FxHasher::default();
        frames.for_each(|(frame, _)| hasher.write_usize(frame + 1));
        hasher.finish()
    }

    fn data_across(
        &self,
        simplex: (&Simplex, Option<usize>),
        t: f64,
        tolerance: f64,
        wanted: Across,
    ) -> Across {
        let across = |&index: &usize| self.library.across(index, simplex, t, tolerance, wanted);
        self.data.iter().map(across).max().unwrap_or(Across::Smooth)
    }

    fn cut_along_data(&self, simplex: &Simplex, t: f64, most: usize, pieces: &mut Vec<Piece>) {
        self.library.cut(&self.data, simplex, t, most, pieces);
    }
}

struct SampledFormula {
    rest: Program,
    given: Vec<f64>,
    /// Each with its place in `given`.
    series: Vec<(usize, Probe)>,
}

impl Sampled for SampledFormula {
    fn evaluate(&mut self, t: f64, u: &[f64], out: &mut [f64]) {
        for (start, probe) in &mut self.series {
            probe.evaluate(t, &mut self.given[*start..]);
        }
        self.rest.evaluate(Arguments { x: &[], t: &[t], u, given: &self.given }, out);
    }
}

pub struct FormulaFlux {
    pub dimension: usize,
    pub f: Program,
    pub df: Program,
}

impl ConservationLaw for FormulaFlux {
    fn name(&self) -> String {
        "formula".into()
    }

    fn dimension(&self) -> usize {
        self.dimension
    }

    fn flux(&self, u: &[f64], f: &mut [f64]) {
        self.f.evaluate(Arguments { u, ..Arguments::default() }, f);
    }

    fn flux_derivative(&self, u: &[f64], df: &mut [f64]) {
        self.df.evaluate(Arguments { u, ..Arguments::default() }, df);
    }
}
