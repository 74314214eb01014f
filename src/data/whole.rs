//! A frame on rank 0, ready to be distributed.

use crate::model::Dissection;
use serde::{Deserialize, Serialize};

use super::average::Cells;
use super::curved::Curved;
use super::overlap::COVERED;
use super::request::Request;
use crate::error::{Result, brief, place, refuse};
use crate::fem::Basis;
use crate::formats::{Array, Grid, Simplices, Wedge};
use crate::mesh::geometry::{Point, Simplex, bounding_box, centroid, distance, widened};
use crate::mesh::lattice::vtk_order;

/// Of a cell's width: a node that is no further from its even place on straight sides is there but for rounding.
const EVEN: f64 = 1e-9;

/// The mesh that it is for.
#[derive(Clone, Copy)]
pub struct Target {
    pub dimension: usize,
    pub bounds: [Point; 2],
    /// As given.
    pub cells: u64,
}

pub struct Whole {
    points: Vec<Point>,
    form: Form,
    array: Array,
    /// If that is a scalar that has been averaged to the points: its values on the simplices in the mesh, and whether it jumps at
    /// each point. There each of those keeps its own.
    jumps: Option<(Vec<f64>, Vec<bool>)>,
    pub outline: Outline,
    /// For the user.
    pub notes: Vec<String>,
}

enum Form {
    Straight(Simplices),
    Curved(Curved),
}

/// What all ranks are told of it.
#[derive(Clone, Serialize, Deserialize)]
pub struct Outline {
    /// Of the grid.
    pub checksum: u32,
    pub dimension: usize,
    /// That of the simplices' values as they are distributed, unless the cells are curved.
    pub degree: Option<usize>,
    pub is_on_cells: bool,
    /// If those are the mesh's own: how far their corners may be from its vertices.
    pub rounding: Option<f64>,
    /// Where a 2D mesh lies in it.
    pub level: f64,
    /// Of each component.
    pub ranges: Vec<[f64; 2]>,
}

impl Whole {
    /// The array `name`.
    pub fn new(request: &Request, mut grid: Grid, name: &str, mesh: Target) -> Result<Self> {
        let mut array = request.find(&grid, name).expect("the catalogue has it").clone();
        if let Some(copies) = grid.copies().filter(|_| !array.on_cells) {
            take_from_owners(&grid, &copies, &mut array);
        }
        let (is_curved, mut notes) = (!array.on_cells && has_inner_nodes(&grid), Vec::new());
        grid.arrays = vec![array];
        let unfolded = request.axis.map_or(Ok(()), |axis| grid.unfold(axis));
        unfolded.map_err(|error| error.at(request.path.display()))?;

        // A surface that has a height of its own lies there. One at zero has said nothing.
        let [[.., bottom], [.., top]] = bounding_box(&grid.points);
        let height = Some(mesh.bounds[0][2]).filter(|z| *z != 0.0 && (bottom..=top).contains(z));
        match (grid.dimension(), mesh.dimension) {
            (2, 3) => refuse!("{} is two-dimensional, but the mesh is not", request.path.display()),
            (2, _) => {}
            (3, 2) if !is_curved && (height.is_none() || grid.arrays[0].on_cells) && grid.flatten() => {}
            // A wedge has a warning of its own.
            (3, 2) if height.is_none() && Wedge::of(&grid).is_none() => notes.push(format!(
                "it is three-dimensional and the mesh is not, so it is cut half way up, at z = {}; for another height, \
                 give the mesh that z",
                brief(bottom.midpoint(top))
            )),
            _ => {}
        }
        let dimension = grid.dimension();
        grid.points.iter_mut().filter(|_| dimension == 2).for_each(|point| point[2] = 0.0);
        let level = if dimension == 2 { 0.0 } else { height.unwrap_or(bottom.midpoint(top)) };

        let array = grid.arrays.pop().expect("it was just added");
        let (mut form, mut rounding) = (Form::of(&grid, &array)?, None);
        if let (Form::Straight(simplices), true) = (&mut form, array.on_cells) {
            let (bounds, count) =
                (rounding_if_same_bounds(&grid, simplices, mesh), simplices.cells.len());
            grid.weld(simplices);
            let is_mesh = |count: usize| count as u64 == mesh.cells;
            let as_mesh =
                (bounds.is_some() && grid.needs_tetrahedra(simplices)).then(|| grid.tetrahedra());
            let as_mesh =
                as_mesh.and_then(Result::ok).filter(|all| is_mesh(all.simplices.cells.len()));
            rounding = bounds.filter(|_| as_mesh.is_some() || is_mesh(count));
            as_mesh.into_iter().for_each(|all| *simplices = all.simplices);
        }
        let (nodes, degree) = match &form {
            Form::Curved(curved) => (curved.all_nodes(), None),
            // On polder's own mesh every jump between cells is meant. On another, those of a smooth field are an artefact.
            Form::Straight(simplices) => {
                (&simplices.nodes[..], Some(if rounding.is_some() { 0 } else { simplices.degree }))
            }
        };
        let checksum = crc32fast::hash(bytemuck::cast_slice(&grid.points))
            ^ crc32fast::hash(bytemuck::cast_slice(nodes))
            ^ (2 * degree.unwrap_or(99) as u32 + u32::from(array.on_cells));
        let (is_on_cells, ranges) = (array.on_cells, ranges(&array));
        let outline = Outline { checksum, dimension, degree, is_on_cells, rounding, level, ranges };
        Ok(Self { points: grid.points, form, array, jumps: None, outline, notes })
    }

    /// A model's simplices in the mesh's order, without values.
    pub fn of_model(cells: &Dissection) -> Self {
        let dimension = cells.dimension;
        let nodes = cells
            .order
            .iter()
            .flat_map(|&index| &cells.simplices[index as usize][..=dimension])
            .copied()
            .collect();
        Self {
            points: cells.points.clone(),
            form: Form::Straight(Simplices {
                dimension,
                degree: 1,
                nodes,
                cells: cells.order.clone(),
            }),
            array: Array::default(),
            jumps: None,
            outline: Outline {
                checksum: 0,
                dimension,
                degree: Some(0),
                is_on_cells: true,
                rounding: Some(0.0),
                level: 0.0,
                ranges: Vec::new(),
            },
            notes: Vec::new(),
        }
    }

    /// Makes values on cells ready, once it is known how its simplices lie to the mesh.
    pub fn fit(&mut self, overlaps: &[u8]) -> Result<()> {
        let Form::Straight(simplices) = &self.form else { return Ok(()) };
        let mut first = 0;
        for run in simplices.cells.chunk_by(|a, b| a == b) {
            let is_covered = overlaps[first..][..run.len()].iter().all(|&mark| mark == COVERED);
            if is_covered && self.array.at(run[0] as usize).iter().any(|value| value.is_nan()) {
                let x = centroid(self.simplex(simplices, first).vertices());
                refuse!("{}", missing(&self.array.name, &x[..simplices.dimension]));
            }
            first += run.len();
        }
        if self.outline.rounding.is_none() {
            let cells = Cells {
                points: &self.points,
                simplices,
                array: &self.array,
                overlaps,
                ranges: Default::default(),
            };
            let averaged = cells.averaged();
            let is_scalar = averaged.components == 1;
            let own = |(&cell, &overlap): (&u32, &u8)| {
                if overlap > 0 { self.array.values[cell as usize] } else { f64::NAN }
            };
            self.jumps = is_scalar
                .then(|| (simplices.cells.iter().zip(overlaps).map(own).collect(), cells.jumps()));
            let lost = (!is_scalar).then(|| cells.lost_layer(&averaged)).flatten();
            self.notes.extend(lost.map(|x| {
                format!(
                    "`{}` has a layer at {} that is one cell thick, and its value is lost where cells are averaged for another \
                     mesh; give this file as mesh.file, with mesh.refine if need be",
                    averaged.name,
                    place(&x[..simplices.dimension])
                )
            }));
            self.array = averaged;
        }
        Ok(())
    }

    /// How many cells it distributes.
    pub fn len(&self) -> usize {
        match &self.form {
            Form::Straight(simplices) => simplices.cells.len(),
            Form::Curved(curved) => curved.len(),
        }
    }

    /// The box in which a point may need a cell: it may be a cell's width outside.
    pub fn search_box(&self, index: usize) -> [Point; 2] {
        match &self.form {
            Form::Straight(simplices) => {
                let simplex = self.simplex(simplices, index);
                widened(bounding_box(simplex.vertices()), simplex.diameter())
            }
            Form::Curved(curved) => {
                let bounds = curved.bounds_of_nodes(index, &self.points);
                widened(bounds, 2.0 * distance(bounds[0], bounds[1]))
            }
        }
    }

    pub fn is_solid(&self, index: usize) -> bool {
        match &self.form {
            Form::Straight(simplices) => self.simplex(simplices, index).measure() > 0.0,
            Form::Curved(_) => true,
        }
    }

    /// Some of its cells: four corners each, or what [`Curved::describe`] makes.
    pub fn describe(&self, hand: &[u32]) -> Vec<f64> {
        let mut message = Vec::new();
        for index in hand.iter().map(|&index| index as usize) {
            match &self.form {
                Form::Straight(simplices) => {
                    message.extend(self.simplex(simplices, index).corners.as_flattened())
                }
                Form::Curved(cells) => cells.describe(index, &self.points, &mut message),
            }
        }
        message
    }

    /// Of some cells: by cell, then by node of the basis or by mode, then by component.
    pub fn values(&self, hand: &[u32]) -> Vec<f64> {
        let (mut distributed, hand) = (Vec::new(), hand.iter().map(|&index| index as usize));
        let simplices = match &self.form {
            Form::Straight(simplices) => simplices,
            Form::Curved(curved) => {
                hand.for_each(|index| curved.add_values(index, &self.array, &mut distributed));
                return distributed;
            }
        };
        let basis = Basis::new(simplices.dimension, self.outline.degree.unwrap_or(0));
        let mut slots: Vec<usize> = (0..basis.len()).collect();
        let order = vtk_order(basis.dimension, basis.degree as u32, false);
        order.into_iter().enumerate().for_each(|(slot, node)| slots[basis.index_of(node)] = slot);
        let width = simplices.width();
        distributed.reserve_exact(hand.len() * slots.len() * self.array.components);
        for index in hand {
            let (cell, nodes) = (simplices.cells[index], &simplices.nodes[index * width..]);
            for row in
                slots.iter().map(|&slot| if self.array.on_cells { cell } else { nodes[slot] })
            {
                match &self.jumps {
                    Some((own, jumps)) if jumps[row as usize] && !own[index].is_nan() => {
                        distributed.push(own[index])
                    }
                    _ => distributed.extend(self.array.at(row as usize)),
                }
            }
        }
        distributed
    }

    fn simplex(&self, simplices: &Simplices, index: usize) -> Simplex {
        let width = simplices.nodes.len() / simplices.cells.len();
        simplices.simplex(&simplices.nodes[index * width..], &self.points)
    }
}

impl Form {
    fn of(grid: &Grid, array: &Array) -> Result<Self> {
        if array.on_cells || !has_inner_nodes(grid) {
            return grid.simplices().map(Self::Straight);
        }
        let is_even = |simplices: &Simplices| {
            let order = vtk_order(simplices.dimension, simplices.degree as u32, false);
            let shares: Vec<_> = order
                .iter()
                .map(|weights| weights.map(|weight| f64::from(weight) / simplices.degree as f64))
                .collect();
            simplices.all().all(|nodes| {
                let simplex = simplices.simplex(nodes, &grid.points);
                let slack = EVEN * simplex.diameter();
                nodes.iter().zip(&shares).all(|(&node, at)| {
                    distance(simplex.point(at), grid.points[node as usize]) <= slack
                })
            })
        };
        Ok(grid
            .whole_simplices()
            .filter(is_even)
            .map_or_else(|| Self::Curved(Curved::new(grid)), Self::Straight))
    }
}

/// Of each component.
pub fn ranges(array: &Array) -> Vec<[f64; 2]> {
    let range = |c: usize| {
        let values = array.values[c..].iter().step_by(array.components);
        values.fold([f64::MAX, f64::MIN], |[low, high], &value| [low.min(value), high.max(value)])
    };
    (0..array.components).map(range).collect()
}

/// What to tell a user whose mesh needs a value that an array lacks.
pub fn missing(array: &str, x: &[f64]) -> String {
    format!(
        "`{array}` is missing (NaN, or a fill value) at {}, which is in the mesh; keep the mesh to where it has values, or fill \
         them in",
        place(x)
    )
}

fn has_inner_nodes(grid: &Grid) -> bool {
    let mut cells = grid.visible().map(|cell| grid.cell(cell));
    cells.any(|(shape, nodes)| shape.corners().is_some_and(|corners| nodes.len() > corners))
}

/// A copy's value may be stale.
fn take_from_owners(grid: &Grid, copies: &[bool], array: &mut Array) {
    let (firsts, n) = (grid.coincident(), array.components);
    let mut owners = vec![None; firsts.len()];
    for point in (0..firsts.len()).filter(|&point| !copies[point]) {
        owners[firsts[point] as usize].get_or_insert(point);
    }
    for point in (0..firsts.len()).filter(|&point| copies[point]) {
        if let Some(owner) = owners[firsts[point] as usize] {
            array.values.copy_within(owner * n..(owner + 1) * n, point * n);
        }
    }
}

/// How far single precision or six digits may have moved the points, if the simplices have the bounds of the mesh.
fn rounding_if_same_bounds(
    grid: &Grid,
    simplices: &Simplices,
    Target { dimension, bounds, .. }: Target,
) -> Option<f64> {
    let used = bounding_box(simplices.nodes.iter().map(|&node| &grid.points[node as usize]));
    let farthest = bounds.as_flattened().iter().fold(0.0, |most, x| x.abs().max(most));
    let rounding = f64::from(f32::EPSILON) * farthest + 1e-5 * distance(bounds[0], bounds[1]);
    let is_near =
        |end: usize| (0..dimension).all(|a| (used[end][a] - bounds[end][a]).abs() <= rounding);
    (is_near(0) && is_near(1)).then_some(rounding)
}
