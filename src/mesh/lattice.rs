//! The equispaced points of a simplex, and Freudenthal's subdivision through them. The one
//! lattice gives the Lagrange nodes, the fine P1 mesh and uniform refinement.

/// Barycentric coordinates times the lattice's resolution.
pub type Weights = [u32; 4];

/// The points at resolution `n`.
pub fn points(dimension: usize, n: u32) -> Vec<Weights> {
    positions(dimension, n).map(|xi| weights(xi, n)).collect()
}

/// One of the n^d small simplices.
#[derive(Clone, Copy, Debug)]
pub struct Piece {
    pub corners: [Weights; 4],
    /// From each corner to the next, the reference coordinate that grows by one step.
    pub path: [u8; 3],
}

/// Freudenthal's subdivision. It cuts a facet as it would a simplex of its own, so two cells that
/// order their common vertices alike cut the common facet alike, and order its pieces' corners alike.
pub fn subdivision(dimension: usize, n: u32) -> Vec<Piece> {
    const PATHS: [[u8; 3]; 6] = [[0, 1, 2], [1, 0, 2], [0, 2, 1], [2, 0, 1], [1, 2, 0], [2, 1, 0]];
    let walk = |mut xi: [u32; 3], path: [u8; 3]| {
        let mut corners = [[0; 4]; 4];
        corners[0] = weights(xi, n);
        for step in 0..dimension {
            xi[path[step] as usize] += 1;
            corners[step + 1] = (xi[0] >= xi[1] && xi[1] >= xi[2]).then(|| weights(xi, n))?;
        }
        Some(Piece { corners, path })
    };
    let paths = &PATHS[..(1..=dimension).product()];
    (paths.iter())
        .flat_map(|&path| positions(dimension, n - 1).filter_map(move |xi| walk(xi, path)))
        .collect()
}

pub fn binomial(n: u64, k: usize) -> u64 {
    (0..k as u64).fold(1, |product, i| product * n.saturating_sub(i) / (i + 1))
}

/// The whole-number reference coordinates n ≥ ξ_0 ≥ ξ_1 ≥ ξ_2 ≥ 0.
fn positions(dimension: usize, n: u32) -> impl Iterator<Item = [u32; 3]> {
    let upto = move |axis: usize, most: u32| 0..=if axis < dimension { most } else { 0 };
    upto(0, n).flat_map(move |a| upto(1, a).flat_map(move |b| upto(2, b).map(move |c| [a, b, c])))
}

fn weights([a, b, c]: [u32; 3], n: u32) -> Weights {
    [n - a, a - b, b - c, c]
}

/// The points in VTK's order, for a cell as it is or with its first two vertices exchanged.
pub fn vtk_order(dimension: usize, degree: u32, mirrored: bool) -> Vec<Weights> {
    let (vertices, mut nodes) = (if mirrored { [1, 0, 2, 3] } else { [0, 1, 2, 3] }, Vec::new());
    list_nodes(&vertices[..=dimension], [0; 4], degree, &mut nodes);
    nodes
}

/// The lattice `base + degree · simplex`: its vertices, its edges, its faces, then its inside.
fn list_nodes(vertices: &[usize], base: Weights, degree: u32, nodes: &mut Vec<Weights>) {
    const EDGES: [[usize; 2]; 6] = [[0, 1], [1, 2], [2, 0], [0, 3], [1, 3], [2, 3]];
    const FACES: [[usize; 3]; 4] = [[0, 1, 3], [2, 3, 1], [0, 3, 2], [0, 2, 1]];
    let moved = |steps: &mut dyn Iterator<Item = (usize, u32)>| {
        let mut node = base;
        steps.for_each(|(vertex, count)| node[vertex] += count);
        node
    };
    if degree == 0 {
        return nodes.push(base);
    }
    nodes.extend(vertices.iter().map(|&vertex| moved(&mut [(vertex, degree)].into_iter())));
    for [from, to] in EDGES.into_iter().take(3 * (vertices.len() - 2)) {
        nodes.extend((1..degree).map(|step| {
            moved(&mut [(vertices[from], degree - step), (vertices[to], step)].into_iter())
        }));
    }
    let mut inside = |vertices: &[usize]| {
        if let Some(degree) = degree.checked_sub(vertices.len() as u32) {
            list_nodes(
                vertices,
                moved(&mut vertices.iter().map(|&vertex| (vertex, 1))),
                degree,
                nodes,
            );
        }
    };
    if vertices.len() == 4 {
        FACES.iter().for_each(|face| inside(&face.map(|corner| vertices[corner])));
    }
    inside(vertices);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_simplex_has_the_known_numbers_of_points_and_pieces() {
        for (dimension, n) in (1..=3).flat_map(|d| (1..=6).map(move |n| (d, n))) {
            let expected = binomial(u64::from(n) + dimension as u64, dimension);
            assert_eq!(points(dimension, n).len() as u64, expected);
            assert_eq!(subdivision(dimension, n).len() as u32, n.pow(dimension as u32));
        }
    }
}
