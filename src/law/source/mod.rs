//! The source s(x, t, u) at the nodes.

use std::rc::Rc;

use super::narrow_source::Narrow;
use super::{Range, Signal};
use crate::error::{Result, brief, place, refuse};
use crate::fem::{Field, Sampled, Space};
use crate::simd::{clip, vectorised};

pub struct Source {
    space: Rc<Space>,
    field: Rc<dyn Field>,
    sampled: Box<dyn Sampled>,
    narrow: Option<Narrow>,
    /// One over the capacity at each node, unless that is 1.
    inverse_capacity: Option<Vec<f64>>,
    clipped: Vec<f64>,
}

impl Source {
    /// Collective.
    pub fn new(space: &Rc<Space>, field: Rc<dyn Field>, end: f64) -> Self {
        let supports = space.supports();
        let inverse = |_| {
            let weighed = space.weighed_supports();
            supports.iter().zip(weighed).map(|(plain, weighed)| plain / weighed).collect()
        };
        Self {
            space: space.clone(),
            sampled: field.at(&space.x),
            inverse_capacity: space.cells.capacity.as_ref().map(inverse),
            narrow: Narrow::find(space, &*field, end, supports),
            field,
            clipped: Vec::with_capacity(space.len()),
        }
    }

    pub fn reads_u(&self) -> bool {
        self.field.reads_u()
    }

    pub fn signals(&self) -> impl Iterator<Item = Signal> + use<> {
        let between =
            self.narrow.as_ref().and_then(|narrow| Signal::at_points(&self.field, &narrow.x));
        Signal::at_nodes(&self.field, &self.space).into_iter().chain(between)
    }

    /// Sets `rates` to s/c, for one value of u or one at each node. Where s is not finite at an
    /// overshoot, it is taken at the nearest value of the `range`. Collective.
    pub fn rates(&mut self, u: &[f64], t: f64, [low, high]: Range, rates: &mut [f64]) {
        self.sampled.evaluate(t, u, rates);
        if vectorised(
            #[inline(always)]
            || rates.iter().fold(false, |any, rate| any | !rate.is_finite()),
        ) {
            self.clipped.clear();
            self.clipped.extend(u.iter().map(|&u| clip(u, low, high)));
            self.sampled.evaluate(t, &self.clipped, rates);
        }
        if let Some(narrow) = &mut self.narrow {
            narrow.correct(u, t, [low, high], rates);
        }
        if let Some(inverse) = &self.inverse_capacity {
            rates.iter_mut().zip(inverse).for_each(|(rate, inverse)| *rate *= inverse);
        }
    }

    /// Fails if it is not finite at one of this rank's nodes.
    pub fn check(&mut self, u: &[f64], t: f64) -> Result<()> {
        let mut values = self.space.zeros();
        self.sampled.evaluate(t, u, &mut values);
        if let Some(node) = values.iter().position(|value| !value.is_finite()) {
            refuse!(
                "equation.source is not finite at {}, t = {}, where u is {}",
                place(&self.space.point(node)[..self.space.dimension]),
                brief(t),
                brief(u[node])
            );
        }
        Ok(())
    }
}
