//! A VTKHDF unstructured grid, in one piece whatever the rank count. Its mesh may be in another file, to which
//! it has HDF5's external links.

use rustc_hash::FxBuildHasher;
use std::hash::BuildHasher;
use std::path::Path;

use super::names;
use super::piece::Piece;
use super::rows::Rows;
use super::shared_file::{self, SharedFile};
use crate::case::SnapshotFormat;
use crate::error::Result;
use crate::fem::Space;
use crate::law::Range;
use crate::mesh::geometry::{Point, norm};
use crate::simd::clip;

const MESH: [&str; 4] = ["Points", "Connectivity", "Offsets", "Types"];
const VELOCITY: &str = "PointData/velocity";
/// Points have single precision only if it moves them by less than this share of the nodes' least spacing. On a
/// map's coordinates it would flatten cells.
const MOST_SHIFT: f64 = 1e-3;

/// What a file shows.
pub struct Contents<'a> {
    /// Nodal fields by name. The first is the one to colour by.
    pub scalars: &'a [(&'a str, &'a [f64])],
    /// They are clipped to it, since a polynomial overshoots between its nodes.
    pub range: Range,
    pub is_single: bool,
    /// By component, and whether it is the same at all times.
    pub velocity: Option<(&'a [f64], bool)>,
    /// Numbers by name, such as the time.
    pub numbers: &'a [(&'a str, f64)],
}

/// About the bytes of a frame, and of the mesh that it refers to, for a piece with `counts` of points and cells.
/// It may have a velocity, which is steady or not.
pub fn bytes(
    counts: [f64; 2],
    points_a_cell: usize,
    velocity: Option<bool>,
    format: SnapshotFormat,
) -> [f64; 2] {
    let ([points, cells], real) = (counts, if format.is_single { 4.0 } else { 8.0 });
    let (mut frame, mut mesh) =
        (real * points, 3.0 * real * points + (8 * points_a_cell + 9) as f64 * cells);
    if let Some(is_steady) = velocity {
        *if is_steady { &mut mesh } else { &mut frame } += 3.0 * real * points;
    }
    if format.has_mesh_once { [frame, mesh] } else { [frame + mesh, 0.0] }
}

/// About the most memory that a piece and its writing take: its cells in 32 bits and an eighth of them in 64, and for each point its
/// key and its row, and its place before and after it has been sent.
pub fn memory(piece: &Piece) -> f64 {
    (5 * piece.connectivity.len() + 100 * piece.points.len()) as f64
}

/// Collective.
pub fn write(
    path: &Path,
    space: &Space,
    piece: &Piece,
    contents: &Contents,
    format: SnapshotFormat,
) -> Result<()> {
    let (comm, rows) = (space.comm(), Rows::new(space.comm(), &piece.keys, space.global_nodes()));
    let (cells, all_cells) = comm.rows(piece.counts()[1]);
    let grid = Grid { space, piece, format, first_cell: cells.start, all_cells, rows };
    let fixed = contents
        .velocity
        .filter(|velocity| velocity.1 && format.has_mesh_once)
        .map(|velocity| velocity.0);
    let mesh = format.has_mesh_once.then(|| grid.write_once(path, fixed)).transpose()?;

    let real = if contents.is_single { 4 } else { 8 };
    let mut bytes = real * contents.scalars.len() * grid.rows.total;
    bytes +=
        if contents.velocity.is_some() && fixed.is_none() { 3 * real * grid.rows.total } else { 0 };
    bytes += if mesh.is_none() { grid.bytes() } else { 0 };
    shared_file::write(comm, path, bytes as u64, false, |file| {
        grid.begin(file)?;
        file.text_attribute("VTKHDF/PointData", "Scalars", contents.scalars[0].0)?;
        file.group("VTKHDF/FieldData")?;
        for (name, value) in contents.numbers {
            file.root_dataset(&format!("VTKHDF/FieldData/{name}"), &[*value])?;
        }
        match &mesh {
            None => grid.write_mesh(file)?,
            Some(mesh) => (MESH.iter().chain(fixed.map(|_| &VELOCITY)))
                .try_for_each(|name| file.link(mesh, &format!("VTKHDF/{name}")))?,
        }
        if let Some((velocity, _)) = contents.velocity.filter(|_| fixed.is_none()) {
            grid.write_velocity(file, velocity)?;
        }
        let [low, high] = contents.range;
        contents.scalars.iter().try_for_each(|(name, field)| {
            let mut values = grid.rows.gather(&piece.sample(space, field));
            values.iter_mut().for_each(|value| *value = clip(*value, low, high));
            let name = format!("VTKHDF/PointData/{name}");
            write_reals(file, &name, 1, &values, contents.is_single.then_some(contents.range))
        })
    })
}

/// A frame's time, if it can be read.
pub fn time_of(path: &Path) -> Option<f64> {
    let dataset = shared_file::reader(path).ok()?.dataset("VTKHDF/FieldData/TimeValue").ok()?;
    dataset.read_raw().ok()?.first().copied()
}

/// All methods that write are collective.
struct Grid<'a> {
    space: &'a Space,
    piece: &'a Piece,
    format: SnapshotFormat,
    rows: Rows<'a>,
    first_cell: usize,
    all_cells: usize,
}

impl Grid<'_> {
    /// Of the mesh, at most.
    fn bytes(&self) -> usize {
        24 * self.rows.total + (8 * self.piece.points_a_cell + 9) * self.all_cells
    }

    /// Makes sure that there is a file of the mesh beside a frame, and gives its name. That is a checksum of
    /// what it holds, so a restart on any ranks finds it, and one with other cells or planes writes its own.
    fn write_once(&self, frame: &Path, velocity: Option<&[f64]>) -> Result<String> {
        let (comm, points) = (self.space.comm(), self.rows.gather(&self.piece.points));
        let of_row = |(x, row): (Point, usize)| FxBuildHasher.hash_one((row, x.map(f64::to_bits)));
        let on_rank =
            points.into_iter().zip(self.rows.first..).map(of_row).fold(0, u64::wrapping_add);
        let points = comm.gather_all(on_rank).into_iter().fold(0, u64::wrapping_add);
        let form = (self.piece.kind, self.all_cells, self.format.is_single, velocity.is_some());
        let name = names::mesh(FxBuildHasher.hash_one((points, form)));
        let path = frame.with_file_name(&name);
        if !comm.on_root(|| Ok(path.exists()))? {
            let bytes = self.bytes() + velocity.map_or(0, |_| 24 * self.rows.total);
            shared_file::write(comm, &path, bytes as u64, false, |file| {
                self.begin(file)?;
                self.write_mesh(file)?;
                velocity.map_or(Ok(()), |velocity| self.write_velocity(file, velocity))
            })?;
        }
        Ok(name)
    }

    fn begin(&self, file: &mut SharedFile) -> Result<()> {
        ["VTKHDF", "VTKHDF/PointData"].into_iter().try_for_each(|name| file.group(name))?;
        file.attribute("VTKHDF", "Version", &[1i64, 0])?;
        file.text_attribute("VTKHDF", "Type", "UnstructuredGrid")?;
        let ids = self.all_cells * self.piece.points_a_cell;
        [("Points", self.rows.total), ("Cells", self.all_cells), ("ConnectivityIds", ids)]
            .into_iter()
            .try_for_each(|(name, count)| {
                file.root_dataset(&format!("VTKHDF/NumberOf{name}"), &[count as i64])
            })
    }

    fn write_mesh(&self, file: &mut SharedFile) -> Result<()> {
        let (Self { space, piece, rows, .. }, cells) = (self, self.piece.counts()[1]);
        let is_single = self.format.is_single && bears_single_precision(space);
        let points = rows.gather(&piece.points);
        write_reals(file, "VTKHDF/Points", 3, points.as_flattened(), is_single.then_some(ANY))?;
        drop(points);
        let row_of = rows.of_points();
        file.long_dataset(
            "VTKHDF/Connectivity",
            piece.connectivity.iter().map(|&point| row_of[point as usize]),
        )?;
        let ends =
            self.first_cell + usize::from(!space.comm().is_root())..self.first_cell + cells + 1;
        file.long_dataset("VTKHDF/Offsets", ends.map(|cell| (cell * piece.points_a_cell) as i64))?;
        file.dataset("VTKHDF/Types", 1, &vec![piece.kind; cells])
    }

    fn write_velocity(&self, file: &mut SharedFile, velocity: &[f64]) -> Result<()> {
        let (space, mut vectors) = (self.space, vec![[0.0; 3]; self.piece.points.len()]);
        for (axis, component) in velocity.chunks(space.len().max(1)).enumerate() {
            let values = self.piece.sample(space, component);
            vectors.iter_mut().zip(values).for_each(|(vector, value)| vector[axis] = value);
        }
        let (name, vectors) = (format!("VTKHDF/{VELOCITY}"), self.rows.gather(&vectors));
        write_reals(file, &name, 3, vectors.as_flattened(), self.format.is_single.then_some(ANY))
    }
}

const ANY: Range = [f64::NEG_INFINITY, f64::INFINITY];

/// In `single` precision they are rounded into that range, if it has any such number. Collective.
fn write_reals(
    file: &mut SharedFile,
    name: &str,
    columns: usize,
    values: &[f64],
    single: Option<Range>,
) -> Result<()> {
    // Single precision ends at 3e38.
    let fits = |&[low, high]: &Range| [low, high] == ANY || high.max(-low) < f64::from(f32::MAX);
    let Some([low, high]) = single.filter(fits) else { return file.dataset(name, columns, values) };
    let (least, most) = (low as f32, high as f32);
    let least = if f64::from(least) < low { least.next_up() } else { least };
    let most = if f64::from(most) > high { most.next_down() } else { most };
    let round =
        |&value: &f64| if least <= most { (value as f32).clamp(least, most) } else { value as f32 };
    file.dataset(name, columns, &values.iter().map(round).collect::<Vec<_>>())
}

/// Collective.
fn bears_single_precision(space: &Space) -> bool {
    let gradients = space.cells.simplices.iter().flat_map(|cell| cell.barycentric_gradients());
    let [steepest] = space.comm().max([gradients.map(norm).fold(0.0, f64::max)]);
    let farthest = space.mesh.bounds.as_flattened().iter().fold(0.0, |most, x| x.abs().max(most));
    farthest * f64::from(f32::EPSILON) * steepest * space.degree as f64 <= MOST_SHIFT
}
