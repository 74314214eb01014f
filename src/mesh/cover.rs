//! A few boxes that say where a rank's cells are. One box would not do: on a graded mesh, that of a rank in
//! the far field holds the cells of all the others.

use super::box_tree::BoxTree;
use super::geometry::{Point, bounding_box};

/// A box stands for at most so many cells of the mesh as given. So the boxes of all ranks are far fewer than
/// those cells, which rank 0 has held.
const ROOTS_IN_A_BOX: usize = 32;

/// Fewer and larger boxes that hold those of the cells, and little else.
pub fn cover(dimension: usize, refinements: u32, mut boxes: Vec<[Point; 2]>) -> Vec<[Point; 2]> {
    let most = ROOTS_IN_A_BOX << (dimension as u32 * refinements);
    let measure = |[lower, upper]: &[Point; 2]| -> f64 {
        (0..dimension).map(|axis| upper[axis] - lower[axis]).product()
    };
    let (mut cover, mut pending) = (Vec::new(), vec![&mut boxes[..]]);
    while let Some(group) = pending.pop().filter(|group| !group.is_empty()) {
        let hull @ [lower, upper] = bounding_box(group.as_flattened());
        if group.len() == 1
            || group.len() <= most && measure(&hull) <= group.iter().map(measure).sum()
        {
            cover.push(hull);
            continue;
        }
        let extent = |axis: &usize| upper[*axis] - lower[*axis];
        let axis = (0..dimension).max_by(|a, b| extent(a).total_cmp(&extent(b))).unwrap_or(0);
        let (middle, centre) =
            (group.len() / 2, |corners: &[Point; 2]| corners[0][axis] + corners[1][axis]);
        group.select_nth_unstable_by(middle, |a, b| centre(a).total_cmp(&centre(b)));
        pending.extend(<[_; 2]>::from(group.split_at_mut(middle)));
    }
    cover
}

/// For each rank's cover, the places among the `boxes` of those that meet it, rising.
pub fn wanted_by(
    dimension: usize,
    covers: Vec<Vec<[Point; 2]>>,
    boxes: impl Iterator<Item = [Point; 2]>,
) -> Vec<Vec<u32>> {
    let mut wanted = vec![Vec::new(); covers.len()];
    let labelled = covers.into_iter().zip(0..);
    let labelled =
        labelled.flat_map(|(cover, rank)| cover.into_iter().map(move |corners| (corners, rank)));
    let tree = BoxTree::new(dimension, labelled);
    for (corners, place) in boxes.zip(0..) {
        tree.meeting(corners, |rank| {
            let places = &mut wanted[rank as usize];
            places.extend((places.last() != Some(&place)).then_some(place));
        });
    }
    wanted
}
