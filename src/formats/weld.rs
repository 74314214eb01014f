//! Which of the points that coincide are one. Those of two pieces are, and those on the two faces of a thin wall are not.

use crate::mesh::Sets;
use rustc_hash::FxHashMap;

use super::cut::Simplices;
use super::grid::{Doubles, Grid};
use crate::mesh::geometry::{Point, bounding_box, distance};

impl Grid {
    /// Gives the same for points that coincide.
    pub fn place_key(&self) -> impl Fn(&Point) -> [i64; 3] + use<> {
        let [lower, upper] = bounding_box(&self.points);
        let grain = 1e-10 * distance(lower, upper);
        // The offset keeps round numbers away from where the rounding turns.
        move |x| x.map(|x| (x / grain + 0.381_966).floor() as i64)
    }

    /// For each point, the first that is at its place.
    pub fn coincident(&self) -> Vec<u32> {
        let (key, mut first) = (self.place_key(), FxHashMap::default());
        self.points
            .iter()
            .zip(0..)
            .map(|(x, index)| *first.entry(key(x)).or_insert(index))
            .collect()
    }

    /// Makes the cells use one of the points that are one.
    pub fn weld(&mut self, simplices: &mut Simplices) {
        let firsts = self.coincident();
        if firsts.iter().zip(0..).all(|(&first, point)| first == point) {
            return;
        }
        let numbers = match &self.doubles {
            Doubles::Same => firsts,
            Doubles::Apart => joints(simplices, &firsts, &[0]),
            Doubles::Joined(starts) => joints(simplices, &firsts, starts),
        };
        self.renumber(|node| numbers[node as usize]);
        *simplices = self.cut();
    }
}

/// For each point, the first that it is joined to. Facets are joined, not points: where a wall crosses from one piece
/// into the next, four points coincide.
fn joints(simplices: &Simplices, firsts: &[u32], starts: &[u32]) -> Vec<u32> {
    let (mut joints, mut parts) = (Sets::new(firsts.len()), Sets::new(firsts.len()));
    let mut is_double = vec![false; firsts.len()];
    for (point, &first) in firsts.iter().enumerate().filter(|pair| *pair.1 as usize != pair.0) {
        (is_double[point], is_double[first as usize]) = (true, true);
    }
    let (d, mut facets) = (simplices.dimension, Vec::new());
    for vertices in simplices.all() {
        vertices.iter().for_each(|&vertex| parts.join(vertices[0], vertex));
        for opposite in 0..=d {
            let mut facet = [0, 1, d - 1].map(|at| vertices[at + usize::from(at >= opposite)]);
            if facet.iter().all(|&vertex| is_double[vertex as usize]) {
                facet[..d].sort_unstable_by_key(|&vertex| firsts[vertex as usize]);
                facet[2] = facet[d - 1];
                facets.push((facet.map(|vertex| firsts[vertex as usize]), facet));
            }
        }
        // A collapsed edge.
        for (a, b) in (0..=d).flat_map(|a| (0..a).map(move |b| (vertices[a], vertices[b]))) {
            if firsts[a as usize] == firsts[b as usize] {
                joints.join(a, b);
            }
        }
    }
    facets.sort_unstable();
    facets.dedup();
    let mut join_between = |label: &dyn Fn(u32) -> usize, parts: &mut Sets| {
        for pair in facets.windows(2).filter(|pair| pair[0].0 == pair[1].0) {
            if label(pair[0].1[0]) != label(pair[1].1[0]) {
                pair[0].1.into_iter().zip(pair[1].1).for_each(|(a, b)| joints.join(a, b));
                parts.join(pair[0].1[0], pair[1].1[0]);
            }
        }
    };
    let alone = parts.clone().firsts();
    join_between(&|point| starts.partition_point(|&start| start <= point), &mut parts);

    // MFEM writes each element as a little mesh by itself. A few large parts are left to be refused.
    let sizes = |firsts: &[u32]| {
        let mut sizes = FxHashMap::<u32, usize>::default();
        simplices
            .all()
            .for_each(|simplex| *sizes.entry(firsts[simplex[0] as usize]).or_default() += 1);
        sizes.into_values().collect::<Vec<_>>()
    };
    let sizes_alone = sizes(&alone);
    let largest = sizes_alone.iter().copied().max().unwrap_or(0);
    if 3 * largest <= simplices.cells.len() && sizes(&parts.clone().firsts()).len() > 1 {
        join_between(&|point| alone[point as usize] as usize, &mut parts);
    }
    joints.firsts()
}
