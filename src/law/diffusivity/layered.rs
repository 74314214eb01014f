//! Diffusion in a cell that a layer cuts, by the immersed elements of Li, Lin and Wu (2003) on its fine mesh.
//!
//! In a fine cell, u has one gradient g along the layer and one flux q across it, as between plane layers. Along an edge e it then
//! changes by g·e + q (n·e) R, where R is the edge's mean of 1/κ, and its energy is |g|² ∫ κ + q² ∫ 1/κ. So a barrier blocks and a
//! conductor conducts, however thin either is.

use nalgebra::{DMatrix, Matrix3, Vector3};

use crate::fem::{Field, Piece, Quadrature, Space, add_product};
use crate::law::pieces::{Pieces, Rough};
use crate::mesh::geometry::{Point, Simplex, centroid};
use crate::mesh::lattice;

/// κ counts as at least this share of its greatest value in the cell, which leaves the matrix four digits.
const LEAST_KAPPA: f64 = 1e-12;
/// Two nodes may have nearly the same g·e and R, and no bound on their conductance. So each edge has this share of the resistance
/// that the greatest κ would give it, in series. A tenth of it would make explicit steps ten times shorter there.
const EDGE_RESISTANCE: f64 = 0.02;
/// A thin conductor that turns by an angle θ in a fine cell would be broken by a single normal. It gets this times θ² of Galerkin's
/// matrix, which conducts in all directions. Without it, a ring would hardly conduct.
const TURN_GAIN: f64 = 30.0;

pub struct Layered {
    pub cell: usize,
    /// Of κ.
    pub greatest: f64,
    /// The largest eigenvalue of M_K⁻¹ times its matrix.
    pub decay: f64,
}

/// What a fine cell's pieces have. Integrals are over a cell of measure one.
#[derive(Clone, Copy, Default)]
struct Content {
    measure: f64,
    /// ∫ κ, ∫ 1/κ and ∫ D.
    conductance: f64,
    resistance: f64,
    tensor: Matrix3<f64>,
    /// ∫ |∇ log κ| n nᵀ, with n the gradient's direction.
    structure: Matrix3<f64>,
    /// The square of the angle by which a curved cut turns in one piece.
    turn: f64,
}

struct Cell<'a> {
    pieces: &'a Pieces,
    simplex: &'a Simplex,
    kappa: &'a dyn Field,
    t: f64,
    greatest: f64,
}

impl Layered {
    /// That of a rough cell in which κ varies by more than a `contrast`, with its matrix ∫ D∇φ_j·∇φ_i over its volume. If there is a
    /// `tensor` D, κ is its mean eigenvalue.
    pub fn of(
        space: &Space,
        pieces: &Pieces,
        rough: &Rough,
        (kappa, tensor): (&dyn Field, Option<&dyn Field>),
        t: f64,
        contrast: f64,
    ) -> Option<(Self, Vec<f64>)> {
        let (d, basis, rule) = (space.dimension, &space.element.basis, pieces.rule(rough));
        let values = pieces.sample(kappa, rough.index, &rule, t);
        let [least, greatest] =
            [f64::min, f64::max].map(|end| values.iter().copied().fold(f64::NAN, end));
        (greatest > contrast * least && greatest.is_finite()).then_some(())?;
        let cell = Cell { pieces, simplex: pieces.simplex(rough.index), kappa, t, greatest };

        let subdivision = lattice::subdivision(d, space.degree as u32);
        let mut contents = vec![Content::default(); subdivision.len()];
        let tensors = tensor.map(|tensor| pieces.sample(tensor, rough.index, &rule, t));
        for (point, (&value, weight)) in values.iter().zip(&rule.weights).enumerate() {
            let content =
                &mut contents[rough.pieces[point * rough.pieces.len() / values.len()].fine_cell];
            let entry = |a: usize, b: usize| match &tensors {
                Some(all) if a.max(b) < d => all[(a * d + b) * values.len() + point],
                _ => f64::from(a == b) * value,
            };
            content.measure += weight;
            content.conductance += weight * cell.floored(value);
            content.resistance += weight / cell.floored(value);
            content.tensor += *weight * Matrix3::from_fn(entry);
        }
        rough
            .pieces
            .iter()
            .for_each(|piece| cell.add_structure(piece, &mut contents[piece.fine_cell]));

        let (n, mut matrix) = (basis.len(), vec![0.0; basis.len().pow(2)]);
        for ((part, fine), content) in
            Piece::WHOLE.parts(&subdivision).zip(&subdivision).zip(&contents)
        {
            let radial_weight = space.cells.radial_weight_at(rough.index, &part.at(&centre(d)));
            let nodes: Vec<_> = fine.corners[..=d].iter().map(|&at| basis.index_of(at)).collect();
            let own = cell.fine_matrix(&part.within(cell.simplex), content);
            for (a, b) in (0..=d).flat_map(|a| (0..=d).map(move |b| (a, b))) {
                matrix[nodes[a] * n + nodes[b]] += radial_weight * own[(a, b)];
            }
        }
        let decay = largest_eigenvalue(&space.element.mass_inverse, &matrix, n);
        Some((Self { cell: rough.index, greatest, decay }, matrix))
    }
}

impl Cell<'_> {
    fn floored(&self, kappa: f64) -> f64 {
        kappa.max(LEAST_KAPPA * self.greatest)
    }

    fn sample(&self, points: &[Point]) -> impl Iterator<Item = f64> {
        self.kappa.sample(points, self.t).into_iter().map(|kappa| self.floored(kappa))
    }

    /// Adds a piece's gradient of log κ, by Gauss's theorem from values just beyond its facets.
    fn add_structure(&self, piece: &Piece, content: &mut Content) {
        let own = piece.within(self.simplex);
        let (reach, middle) =
            (3.0 * piece.gap + 1e-7 * self.simplex.diameter(), centroid(own.vertices()));
        let facets: Vec<_> = own.facets().collect();
        let beyond = facets.iter().enumerate().map(|(facet, &(normal, _))| {
            let on = Vector3::from(centroid(own.facet(facet).vertices()));
            let is_inside = |x: &Vector3<f64>| {
                self.simplex.barycentric((*x).into()).iter().all(|&lambda| lambda >= 0.0)
            };
            let outward = Some(on + reach * Vector3::from(normal)).filter(is_inside);
            outward.unwrap_or(on.lerp(&middle.into(), 1e-6)).into()
        });
        let logarithms: Vec<_> =
            self.sample(&beyond.chain([middle]).collect::<Vec<_>>()).map(f64::ln).collect();
        let term = |(&(normal, area), outer): (&(Point, f64), &f64)| {
            area * (outer - logarithms[facets.len()]) * Vector3::from(normal)
        };
        let gradient: Vector3<f64> = facets.iter().zip(&logarithms).map(term).sum();
        // A sliver may have no normals.
        if gradient.norm() > 0.0 && gradient.norm().is_finite() {
            content.structure += gradient * gradient.transpose() / gradient.norm();
            content.turn = content.turn.max((8.0 * piece.gap / own.diameter()).powi(2));
        }
    }

    /// The mean of 1/κ between two points.
    fn resistivity(&self, from: Point, to: Point) -> f64 {
        let edge = Simplex { dimension: 1, corners: [from, to, to, to] };
        let rule = Quadrature::gauss(1, 2).on(&self.pieces.cut(&edge, self.t));
        let points: Vec<_> = rule.points.iter().map(|at| edge.point(at)).collect();
        self.sample(&points).zip(&rule.weights).map(|(kappa, weight)| weight / kappa).sum()
    }

    /// That of one fine cell, for the values at its corners.
    fn fine_matrix(&self, fine: &Simplex, content: &Content) -> DMatrix<f64> {
        let (d, Content { measure, conductance, resistance, .. }) = (fine.dimension, *content);
        let shape = content.tensor / conductance + Matrix3::<f64>::identity() * 1e-9;
        let gradients = fine.barycentric_gradients().map(Vector3::from);
        let galerkin =
            DMatrix::from_fn(d + 1, d + 1, |a, b| gradients[a].dot(&(shape * gradients[b])));
        let eigen = content.structure.symmetric_eigen();
        let (largest, strength) = eigen.eigenvalues.argmax();
        if strength <= 0.0 || conductance * resistance < (1.0 + EDGE_RESISTANCE) * measure * measure
        {
            return galerkin * (measure * measure / resistance);
        }
        let normal: Vector3<f64> = eigen.eigenvectors.column(largest).into();

        // The edges lead from corner to corner across the layer. They are a hair inside, since one may lie on a jump.
        let middle = Vector3::from(centroid(fine.vertices()));
        let corner = |v: usize| Vector3::from(fine.corners[v]).lerp(&middle, 1e-7);
        let mut order: Vec<_> = (0..=d).collect();
        order.sort_by(|&a, &b| normal.dot(&corner(a)).total_cmp(&normal.dot(&corner(b))));
        let edges: Vec<_> =
            order.windows(2).map(|ends| corner(ends[1]) - corner(ends[0])).collect();
        let of_edge = |(ends, edge): (&[usize], &Vector3<f64>)| {
            normal.dot(edge) * self.resistivity(corner(ends[0]).into(), corner(ends[1]).into())
        };
        let rises: Vec<_> = order.windows(2).zip(&edges).map(of_edge).collect();
        // Plane layers have no more than this. A grain between the edges resists far less than its own 1/κ says.
        let depth: f64 = edges.iter().map(|edge| normal.dot(edge)).sum();
        let resistance = resistance.min(d as f64 * measure * rises.iter().sum::<f64>() / depth);

        let (inverse, across) =
            (shape.try_inverse().unwrap_or_default(), normal.dot(&(shape * normal)));
        let compliance = DMatrix::from_fn(d, d, |a, b| {
            let whole = edges[a].dot(&(inverse * edges[b]));
            let along = whole - normal.dot(&edges[a]) * normal.dot(&edges[b]) / across;
            let own = f64::from(a == b) * EDGE_RESISTANCE * whole / (self.greatest * measure);
            along / conductance + rises[a] * rises[b] / (across * resistance) + own
        });
        let differences = DMatrix::from_fn(d, d + 1, |edge, v| {
            f64::from(v == order[edge + 1]) - f64::from(v == order[edge])
        });
        let Some(factors) = compliance.cholesky() else { return galerkin * conductance };
        let immersed = differences.transpose() * factors.solve(&differences);

        let at_corners =
            self.sample(&(0..=d).map(|v| corner(v).into()).collect::<Vec<_>>()).fold(0.0, f64::max);
        let is_thin_conductor = 2.0 * at_corners * measure < conductance;
        let turn = content.turn + (eigen.eigenvalues.sum() - strength) / strength;
        let share = if is_thin_conductor { (TURN_GAIN * turn).clamp(0.0, 1.0) } else { 0.0 };
        immersed * (1.0 - share) + galerkin * (share * conductance)
    }
}

fn centre(dimension: usize) -> [f64; 4] {
    [0, 1, 2, 3].map(|v| f64::from(v <= dimension) / (dimension + 1) as f64)
}

/// Of the product of two positive matrices with `n` rows, by the power method; and a tenth more, for what that has not reached.
fn largest_eigenvalue(first: &[f64], second: &[f64], n: usize) -> f64 {
    let (mut x, mut growth): (Vec<f64>, f64) =
        ((0..n).map(|i| (1.0 + (i * i) as f64).sin()).collect(), 0.0);
    for _ in 0..20 {
        let mut between = vec![0.0; n];
        add_product(second, &x, &mut between);
        x.fill(0.0);
        add_product(first, &between, &mut x);
        growth = x.iter().map(|x| x * x).sum::<f64>().sqrt();
        x.iter_mut().for_each(|x| *x /= growth.max(f64::MIN_POSITIVE));
    }
    1.1 * growth
}
