//! Checks a raw mesh, puts it in a standard order, and numbers its edges and faces.

use rustc_hash::FxHashMap;
use std::collections::BTreeMap;
use std::io::Write;

use super::description::{Description, Side};
use super::geometry::{Point, Simplex, bounding_box, centroid, distance, sweep, without};
use super::part::Root;
use super::raw::{NONE, RawMesh, Translation};
use crate::error::{Result, place, refuse};

/// A sound mesh. Only rank 0 has one, and only during set-up.
pub struct Mesh {
    pub(super) dimension: usize,
    pub(super) points: Vec<Point>,
    /// Each cell's vertices, in rising order.
    pub(super) cells: Vec<[u32; 4]>,
    /// The cell across the facet opposite each vertex, or `NONE`.
    pub(super) neighbours: Vec<[u32; 4]>,
    /// For each cell, the number of the entity spanned by each bit set of its vertices.
    /// Vertices, edges, faces and cells are each numbered from 0.
    pub(super) entities: Vec<[u32; 16]>,
    /// For a labelled boundary facet, its place in `description.side_sets`.
    side_set_of: FxHashMap<(usize, usize), u32>,
    /// See [`RawMesh::parents`].
    pub(super) parents: Vec<u32>,
    /// Those that have joined its sides, with their sources in rising order.
    pub(super) translations: Vec<Translation>,
    pub description: Description,
}

impl Mesh {
    /// `join` may join sides, given the file's periodic links and its points' new numbers.
    pub(super) fn build(
        mut raw: RawMesh,
        join: impl FnOnce(&mut Self, Option<Result<Vec<Translation>>>, &[u32]) -> Result<()>,
    ) -> Result<Self> {
        let numbers = standardise(&mut raw)?;
        let mut mesh = Self {
            dimension: raw.dimension,
            points: std::mem::take(&mut raw.points),
            cells: std::mem::take(&mut raw.cells),
            neighbours: Vec::new(),
            entities: Vec::new(),
            side_set_of: FxHashMap::default(),
            parents: std::mem::take(&mut raw.parents),
            translations: Vec::new(),
            description: Description::default(),
        };
        mesh.description.bounds = bounding_box(&mesh.points);
        if mesh.parents.is_empty() {
            mesh.check_cells()?;
        }
        mesh.number_entities()?;
        mesh.check_connected()?;
        join(&mut mesh, raw.translations.take(), &numbers)?;
        mesh.label_sides(&raw);
        mesh.description = Description {
            dimension: mesh.dimension,
            uncut_cells: mesh.cells.len() as u64,
            fingerprint: mesh.fingerprint(),
            rim: raw.rim,
            is_periodic: !mesh.translations.is_empty(),
            notes: raw.notes,
            ..mesh.description
        };
        Ok(mesh)
    }

    pub(super) fn simplex(&self, cell: usize) -> Simplex {
        let corner = |v: u32| self.points.get(v as usize).copied().unwrap_or_default();
        Simplex { dimension: self.dimension, corners: self.cells[cell].map(corner) }
    }

    pub(super) fn root(&self, cell: usize) -> Root {
        let side_set = |facet: usize| match self.neighbours[cell][facet] {
            NONE => self.side_set_of.get(&(cell, facet)).copied().unwrap_or(0),
            _ => NONE,
        };
        let corners = self.simplex(cell).corners;
        Root {
            corners,
            entities: self.entities[cell],
            side_sets: [0, 1, 2, 3].map(side_set),
            parent: self.parents.get(cell).map_or(cell as u64, |&parent| parent.into()),
        }
    }

    /// Each facet without a neighbour, as its cell and the vertex opposite.
    pub(super) fn boundary(&self) -> impl Iterator<Item = (usize, usize)> {
        let facets =
            (0..self.cells.len()).flat_map(|cell| (0..=self.dimension).map(move |v| (cell, v)));
        facets.filter(|&(cell, facet)| self.neighbours[cell][facet] == NONE)
    }

    pub(super) fn facet_vertices(&self, (cell, facet): (usize, usize)) -> [u32; 4] {
        let mut vertices = without(self.cells[cell], facet);
        vertices[3] = NONE;
        vertices
    }

    pub(super) fn near(&self, simplex: Simplex) -> String {
        place(&centroid(simplex.vertices())[..self.dimension])
    }

    fn check_cells(&mut self) -> Result<()> {
        for cell in 0..self.cells.len() {
            let simplex = self.simplex(cell);
            if simplex.is_flat() {
                refuse!(
                    "the cell at {} is flat: it has no {}; remove doubled points and curves \
                     (`Coherence;` in Gmsh) and mesh again",
                    self.near(simplex),
                    if self.dimension == 2 { "area" } else { "volume" }
                );
            }
        }
        Ok(())
    }

    fn number_entities(&mut self) -> Result<()> {
        let (d, cells) = (self.dimension, self.cells.len());
        let whole = (1 << (d + 1)) - 1;
        self.neighbours = vec![[NONE; 4]; cells];
        self.entities = vec![[0; 16]; cells];
        for (cell, entities) in self.entities.iter_mut().enumerate() {
            (0..=d).for_each(|v| entities[1 << v] = self.cells[cell][v]);
            entities[whole] = cell as u32;
        }
        self.description.entities[0] = self.points.len() as u64;
        self.description.entities[d] = cells as u64;

        // An entity is numbered with the others of its least vertex, so only short lists are sorted.
        let (starts, around) = self.cells_around();
        let is_positive: Vec<_> =
            (0..cells).map(|cell| self.simplex(cell).signed_measure() > 0.0).collect();
        let mut uses = Vec::new();
        for size in 2..=d {
            let sets_from = |first: usize| {
                (1..whole).filter(move |set| {
                    set.count_ones() as usize == size && set.trailing_zeros() as usize == first
                })
            };
            let later =
                |set: usize| [(set & (set - 1)).trailing_zeros() as usize, set.ilog2() as usize];
            let sets = [0, 1, 2]
                .map(|first| sets_from(first).map(|set| (set, later(set))).collect::<Vec<_>>());
            let mut count = 0;
            for &[start, end] in starts.array_windows() {
                uses.clear();
                for &(cell, first) in &around[start as usize..end as usize] {
                    let vertices = &self.cells[cell as usize];
                    let key = |[middle, last]: [usize; 2]| {
                        u64::from(vertices[middle]) << 32 | u64::from(vertices[last])
                    };
                    uses.extend(
                        sets[usize::from(first)]
                            .iter()
                            .map(|&(set, later)| (key(later), cell, set as u32)),
                    );
                }
                uses.sort_unstable_by_key(|used| used.0);
                for uses in uses.chunk_by(|a, b| a.0 == b.0) {
                    let uses = uses.iter().map(|&(_, cell, set)| (cell as usize, set as usize));
                    uses.clone().for_each(|(cell, set)| self.entities[cell][set] = count);
                    count += 1;
                    if size == d {
                        self.connect(
                            uses.map(|(cell, set)| (cell, set.trailing_ones() as usize)),
                            |_, cell| is_positive[cell],
                        )?;
                    }
                }
            }
            self.description.entities[size - 1] = count.into();
        }
        Ok(())
    }

    /// For each vertex in turn, the cells that have it but not as their last, each with its place there; and where each vertex's begin.
    fn cells_around(&self) -> (Vec<u32>, Vec<(u32, u8)>) {
        let mut starts = vec![0; self.points.len() + 1];
        self.cells
            .iter()
            .flat_map(|vertices| &vertices[..self.dimension])
            .for_each(|&v| starts[v as usize] += 1);
        (1..starts.len()).for_each(|v| starts[v] += starts[v - 1]);
        let mut around = vec![(0, 0); self.dimension * self.cells.len()];
        for (vertices, cell) in self.cells.iter().zip(0..) {
            for (&v, place) in vertices[..self.dimension].iter().zip(0..) {
                starts[v as usize] -= 1;
                around[starts[v as usize] as usize] = (cell, place);
            }
        }
        (starts, around)
    }

    /// Makes neighbours of the cells that have one facet in common.
    pub(super) fn connect(
        &mut self,
        mut uses: impl Iterator<Item = (usize, usize)>,
        is_positive: impl Fn(&Self, usize) -> bool,
    ) -> Result<()> {
        let (Some(a), Some(b)) = (uses.next(), uses.next()) else {
            return Ok(());
        };
        let near = || self.near(self.simplex(a.0).facet(a.1));
        let remedy = "remove the overlap (`BooleanFragments` in Gmsh) and mesh again";
        if uses.next().is_some() {
            refuse!("the facet at {} belongs to three cells or more; {remedy}", near());
        }
        let side = |(cell, facet): (usize, usize)| is_positive(self, cell) ^ (facet % 2 == 1);
        if side(a) == side(b) {
            refuse!("two cells overlap at {}; {remedy}", near());
        }
        self.neighbours[a.0][a.1] = b.0 as u32;
        self.neighbours[b.0][b.1] = a.0 as u32;
        Ok(())
    }

    fn check_connected(&self) -> Result<()> {
        let mut reached = vec![false; self.cells.len()];
        let mut pending = vec![0];
        while let Some(cell) = pending.pop() {
            if !std::mem::replace(&mut reached[cell as usize], true) {
                pending.extend(self.neighbours[cell as usize].iter().filter(|&&cell| cell != NONE));
            }
        }
        match reached.iter().position(|&reached| !reached) {
            None => Ok(()),
            Some(apart) => refuse!(
                "the mesh is in separate pieces: nothing connects {} to {}; if the parts touch, \
                 fuse them (`BooleanFragments` or `Coherence;` in Gmsh) and mesh again",
                self.near(self.simplex(0)),
                self.near(self.simplex(apart))
            ),
        }
    }

    /// Labels on interior or periodic facets are dropped.
    fn label_sides(&mut self, raw: &RawMesh) {
        let boundary: FxHashMap<_, _> =
            self.boundary().map(|f| (self.facet_vertices(f), f)).collect();
        let mut labels: Vec<_> = (raw.labels.iter())
            .filter_map(|(vertices, number)| Some((*boundary.get(vertices)?, *number)))
            .collect();
        labels.sort_unstable();
        labels.dedup();

        let mut facets_of = BTreeMap::new();
        let mut sets = vec![Vec::new()];
        let mut places = FxHashMap::default();
        for labels in labels.chunk_by(|a, b| a.0 == b.0) {
            let numbers: Vec<i64> = labels.iter().map(|label| label.1).collect();
            numbers.iter().for_each(|&number| *facets_of.entry(number).or_insert(0) += 1);
            let place = places.entry(numbers).or_insert_with_key(|numbers| {
                sets.push(numbers.clone());
                sets.len() as u32 - 1
            });
            self.side_set_of.insert(labels[0].0, *place);
        }
        let side =
            |(number, facets)| Side { number, name: raw.side_names.get(&number).cloned(), facets };
        self.description.sides = facets_of.into_iter().map(side).collect();
        self.description.side_sets = sets;
        self.description.boundary_facets = boundary.len() as u64;
    }

    /// The centres of the boundary's facets.
    pub fn boundary_centres(&self) -> Vec<Point> {
        self.boundary()
            .map(|(cell, facet)| centroid(self.simplex(cell).facet(facet).vertices()))
            .collect()
    }

    /// Takes facets from their sides, and gives them to new ones. `choices` has, for each of
    /// [`Self::boundary_centres`], a place in `names` or none.
    pub fn name_sides(&mut self, names: &[&str], choices: &[Option<usize>]) {
        let Description { sides, side_sets, .. } = &self.description;
        let last = sides.iter().map(|side| side.number).max().unwrap_or(0);
        let mut raw = RawMesh { side_names: self.description.side_names(), ..RawMesh::default() };
        raw.side_names.extend((last + 1..).zip(names.iter().map(|&name| name.into())));
        for (facet, choice) in self.boundary().zip(choices) {
            let old = self.side_set_of.get(&facet).map_or(&[][..], |&set| &side_sets[set as usize]);
            let new = choice.map(|choice| last + 1 + choice as i64);
            let numbers = if new.is_some() { new.as_slice() } else { old };
            raw.labels.extend(numbers.iter().map(|&number| (self.facet_vertices(facet), number)));
        }
        self.label_sides(&raw);
        self.description
            .model
            .iter_mut()
            .for_each(|model| model.open.extend((last + 1..).take(names.len())));
        self.description.fingerprint = self.fingerprint();
    }

    /// A checksum of the cells, their places and their sides, blind to the last digits.
    fn fingerprint(&self) -> u32 {
        let [lower, upper] = self.description.bounds;
        let extent = distance(lower, upper);
        // It is far quicker on long runs of bytes.
        let mut checksum = std::io::BufWriter::new(flate2::CrcWriter::new(std::io::sink()));
        let mut add = |number: i64| _ = checksum.write_all(&number.to_le_bytes());
        add((extent.log2() * 1e8).round() as i64);
        for x in self.points.iter().flatten() {
            add((x / extent * f64::from(1 << 27)).round() as i64);
        }
        for (cell, entities) in self.cells.iter().zip(&self.entities) {
            (0..=self.dimension)
                .for_each(|v| add(i64::from(cell[v]) << 32 | i64::from(entities[1 << v])));
        }
        for facet in self.boundary() {
            let set = self.side_set_of.get(&facet).map_or(0, |&set| set as usize);
            self.description.side_sets[set].iter().chain(&[0]).for_each(|&number| add(number));
        }
        _ = checksum.flush();
        checksum.get_ref().crc().sum()
    }
}

/// Drops unused points and repeated cells, and orders the rest by position alone, so that the
/// result does not depend on how a file was saved. Returns each old point's new number.
fn standardise(raw: &mut RawMesh) -> Result<Vec<u32>> {
    let d = raw.dimension;
    let mut used = vec![false; raw.points.len()];
    raw.cells.iter().flat_map(|cell| &cell[..=d]).for_each(|&v| used[v as usize] = true);
    let mut order: Vec<_> =
        (0..used.len()).filter(|&v| used[v]).map(|v| (sweep(raw.points[v]), v)).collect();
    order.sort_unstable_by(|a, b| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1)));
    let mut numbers = vec![NONE; used.len()];
    order.iter().zip(0..).for_each(|(&(_, old), new)| numbers[old] = new);
    raw.points = order.iter().map(|&(_, old)| raw.points[old]).collect();

    for vertices in raw.cells.iter_mut().chain(raw.labels.iter_mut().map(|label| &mut label.0)) {
        *vertices = vertices.map(|old| numbers.get(old as usize).copied().unwrap_or(NONE));
        vertices.sort_unstable();
    }
    let mut parents: Vec<_> = raw.cells.iter().zip(&raw.parents).collect();
    parents.sort_unstable();
    raw.parents = parents.into_iter().map(|(_, &parent)| parent).collect();
    raw.cells.sort_unstable();
    raw.cells.dedup();

    let [lower, upper] = bounding_box(&raw.points);
    if d == 2 {
        if upper[2] - lower[2] > 1e-9 * distance(lower, upper) {
            refuse!(
                "the triangles do not lie in a plane z = constant, and curved or tilted surfaces \
                 are not supported; to drop a coordinate, set mesh.plane; if they bound a solid, \
                 add a Physical Volume and mesh it with `gmsh -3`"
            );
        }
        raw.points.iter_mut().for_each(|point| point[2] = lower[2]);
    }
    Ok(numbers)
}
