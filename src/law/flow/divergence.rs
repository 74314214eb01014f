//! Finds divergence that a formula's derivatives do not show, in a jump or at a point, from the net
//! flux out of each cell.

use crate::enclosure::Span;
use crate::fem::{Field, Quadrature, Space, component_at};
use crate::mesh::geometry::{Point, Simplex, bounding_box, centroid, dot, norm};
use crate::mesh::{Description, lattice};

/// A cell may gain or lose this share of what its facets could pass. That is far above the quadrature's
/// error for a resolved velocity, and far below what a wrong sign gives.
const TOLERANCE: f64 = 1e-3;
/// A rank takes a close look at this many cells at most, the worst first, which bounds the cost.
const MAX_CHECKED_CELLS: usize = 400;

/// One of this rank's cells that certainly has a net flux: its centre, and that flux.
pub fn hidden_divergence(space: &Space, beta: &dyn Field, t: f64) -> Option<(Point, f64)> {
    let (d, cells) = (space.dimension, &space.cells.simplices);
    let integrator = FluxIntegrator {
        beta,
        t,
        mesh: &space.mesh,
        rules: [2, 3].map(|n| Quadrature::gauss(d - 1, n)),
    };
    let mut balances = Vec::with_capacity(cells.len());
    for cells in cells.chunks(256) {
        let facets: Vec<_> = cells.iter().flat_map(facets_of).collect();
        let fluxes = integrator.fluxes(&facets, 0);
        let total =
            |fluxes: &[[f64; 2]]| [0, 1].map(|i| fluxes.iter().map(|flux| flux[i]).sum::<f64>());
        balances.extend(fluxes.chunks(d + 1).map(total));
    }
    // Where nothing flows, the net flux is rounding.
    let floor = 1e-6 * balances.iter().fold(0.0, |most: f64, balance| most.max(balance[1]));
    let slack = |cell: usize| TOLERANCE * (balances[cell][1] + floor) + 1e-290;
    let excess = |cell: usize| balances[cell][0].abs() / slack(cell);
    let mut suspects: Vec<_> = (0..cells.len()).filter(|&cell| excess(cell) > 1.0).collect();
    suspects.sort_by(|&a, &b| excess(b).total_cmp(&excess(a)));

    // A shear layer is suspect too, since the rule is wrong across it. Take the worst, and a spread.
    let (worst, rest) = suspects.split_at(suspects.len().min(MAX_CHECKED_CELLS / 2));
    let spread = rest.iter().step_by(rest.len() / (MAX_CHECKED_CELLS / 2) + 1);
    worst.iter().chain(spread).find_map(|&cell| {
        let (mut total, halvings) = ([0.0; 2], if d == 2 { 14 } else { 5 });
        facets_of(&cells[cell])
            .for_each(|facet| integrator.add_closely(facet, halvings, &mut total));
        let [net, uncertainty] = total;
        (net.abs() > uncertainty + slack(cell)).then(|| (centroid(cells[cell].vertices()), net))
    })
}

/// A simplex, and its outward normal times its measure.
type Facet = (Simplex, Point);

fn facets_of(cell: &Simplex) -> impl Iterator<Item = Facet> {
    let scaled = |(normal, measure): (Point, f64)| normal.map(|entry| entry * measure);
    cell.facets().enumerate().map(move |(opposite, facet)| (cell.facet(opposite), scaled(facet)))
}

/// A norm that does not underflow.
fn size(vector: Point) -> f64 {
    vector.iter().map(|entry| entry.abs()).sum()
}

struct FluxIntegrator<'a> {
    beta: &'a dyn Field,
    t: f64,
    mesh: &'a Description,
    rules: [Quadrature; 2],
}

impl FluxIntegrator<'_> {
    /// ∫ β·n and ∫ |β| over each facet.
    fn fluxes(&self, facets: &[Facet], rule: usize) -> Vec<[f64; 2]> {
        let Quadrature { points, weights } = &self.rules[rule];
        let places =
            facets.iter().flat_map(|facet| points.iter().map(|lambda| facet.0.point(lambda)));
        let values = self.beta.sample(&places.collect::<Vec<_>>(), self.t);
        let of_facet = |(index, &(simplex, area)): (usize, &Facet)| {
            weights.iter().enumerate().fold([0.0; 2], |[net, gross], (point, weight)| {
                let beta = component_at(
                    &values,
                    facets.len() * weights.len(),
                    index * weights.len() + point,
                );
                let weight = weight * self.mesh.circumference(simplex.point(&points[point]));
                [net + weight * dot(beta, area), gross + weight * size(beta) * norm(area)]
            })
        };
        facets.iter().enumerate().map(of_facet).collect()
    }

    /// Adds ∫ β·n and a bound on its error, halving the facet wherever β is not resolved.
    fn add_closely(&self, facet @ (simplex, area): Facet, halvings: u32, total: &mut [f64; 2]) {
        let [lower, upper] = bounding_box(simplex.vertices());
        let x = [0, 1, 2].map(|axis| Span::moving([lower[axis], upper[axis]]));
        let enclosure = self.beta.enclose(x, Span::still([self.t; 2]), Span::ALL);
        if enclosure.is_resolved() || halvings == 0 {
            let [rough, fine] = [0, 1].map(|rule| self.fluxes(&[facet], rule)[0][0]);
            let unseen = if enclosure.is_resolved() { 0.0 } else { enclosure.span.change };

            *total = [
                total[0] + fine,
                total[1]
                    + 2.0 * (fine - rough).abs()
                    + unseen
                        * size(area)
                        * self.mesh.circumference(lower).max(self.mesh.circumference(upper)),
            ];
            return;
        }
        let pieces = lattice::subdivision(simplex.dimension, 2);
        for piece in &pieces {
            let corners = piece
                .corners
                .map(|weights| simplex.point(&weights.map(|weight| 0.5 * f64::from(weight))));
            let area = area.map(|entry| entry / pieces.len() as f64);
            self.add_closely((Simplex { corners, ..simplex }, area), halvings - 1, total);
        }
    }
}
