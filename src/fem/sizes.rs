//! An element's sizes and an instruction set, as one type.

use pulp::Simd;
use std::marker::PhantomData;

use crate::simd::{Array, Length, Pack};

/// All that a kernel is specialised for.
pub trait Sizes: Copy {
    type Simd: Simd;
    type Axes: Length;
    /// A cell's nodes.
    type Nodes: Length;
    /// The nodes of one degree less, which hold a derivative.
    type Slopes: Length;
    /// Those of them on one facet.
    type Traces: Length;
    /// A facet's Gauss points.
    type Points: Length;

    const D: usize = Self::Axes::LEN;
    const NODES: usize = Self::Nodes::LEN;
    const TRACES: usize = Self::Traces::LEN;
    const POINTS: usize = Self::Points::LEN;
    /// The cells of a batch.
    const LANES: usize = Self::Simd::F64_LANES;
}

/// One number for each cell of a batch.
pub type Number<E> = Pack<<E as Sizes>::Simd>;
pub type Vector<E> = Array<Number<E>, <E as Sizes>::Axes>;
pub type Nodal<E> = Array<Number<E>, <E as Sizes>::Nodes>;
pub type NodalVector<E> = Array<Nodal<E>, <E as Sizes>::Axes>;
pub type Slopes<E> = Array<Number<E>, <E as Sizes>::Slopes>;

/// The [`Sizes`] with these types, in the trait's order.
#[derive(Clone, Copy)]
pub(super) struct Of<Types>(PhantomData<Types>);

impl<S: Simd, D: Length, N: Length, G: Length, F: Length, Q: Length> Sizes
    for Of<(S, (D, N, G, F, Q))>
{
    type Simd = S;
    type Axes = D;
    type Nodes = N;
    type Slopes = G;
    type Traces = F;
    type Points = Q;
}

/// Of any element.
pub const MOST_NODES: usize = nodes(3, 4);

pub fn max_degree(dimension: usize) -> usize {
    if dimension == 2 { 6 } else { 4 }
}

/// Those of a simplex.
pub(super) const fn nodes(dimension: usize, degree: usize) -> usize {
    match dimension {
        0 => 1,
        _ => nodes(dimension - 1, degree) * (degree + dimension) / dimension,
    }
}
