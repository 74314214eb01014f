//! Unstructured meshes by the UGRID conventions, with values on their nodes and cells.

use super::axes::{Role, is_angle, refuse_angles, role};
use super::file::File;
use super::time::Times;
use super::variable::Variable;
use crate::error::{Result, refuse};
use crate::formats::numbers::whole;
use crate::formats::{Array, Grid, Heading, Place, Shape};

/// A table with a row of nodes for each cell or edge.
struct Table<'a> {
    variable: &'a Variable,
    /// The dimension of its rows, and the other.
    dimensions: [(&'a str, usize); 2],
}

struct Topology<'a> {
    variable: &'a Variable,
    coordinates: Vec<&'a Variable>,
    cells: Table<'a>,
    is_solid: bool,
}

fn topologies(file: &File) -> impl Iterator<Item = &Variable> {
    file.variables.iter().filter(|variable| variable.text("cf_role") == "mesh_topology")
}

pub fn recognises(file: &File) -> bool {
    topologies(file).next().is_some()
}

impl<'a> Table<'a> {
    /// Of the faces, say.
    fn of(file: &'a File, topology: &Variable, kind: &str) -> Result<Self> {
        let variable = match topology.text(&format!("{kind}_node_connectivity")) {
            "" => refuse!(
                "the topology `{}` has no {kind}s; polder needs faces or volumes",
                topology.name
            ),
            name => file.require(name)?,
        };
        let [first, second] = &variable.dimensions[..] else {
            refuse!("`{}` is no table", variable.name)
        };
        let mut dimensions = [first, second].map(|dimension| (&dimension.0[..], dimension.1));
        // Some writers turn the table without saying so. No cell has that many nodes.
        let stated = topology.text(&format!("{kind}_dimension"));
        if stated == second.0 || stated != first.0 && second.1 > 64 {
            dimensions.reverse();
        }
        Ok(Self { variable, dimensions })
    }

    fn visit(&self, file: &File, mut take: impl FnMut(&[u32]) -> Result<()>) -> Result<()> {
        let (all, mut nodes) = (file.arranged(self.variable, &self.dimensions, 0)?, Vec::new());
        let start = self.variable.number("start_index").unwrap_or(0.0);
        for row in all.chunks(self.dimensions[1].1.max(1)) {
            nodes.clear();
            // A short row is filled out.
            for node in row.iter().filter(|&&node| node >= start) {
                nodes.push(whole(node - start)? as u32);
            }
            take(&nodes)?;
        }
        Ok(())
    }
}

impl<'a> Topology<'a> {
    fn new(file: &'a File, variable: &'a Variable) -> Result<Self> {
        let is_solid = variable.number("topology_dimension") == Some(3.0);
        let cells = Table::of(file, variable, if is_solid { "volume" } else { "face" })?;
        let mut listed: Vec<_> = file
            .named_by(variable, "node_coordinates")
            .filter(|coordinate| coordinate.dimensions.len() == 1)
            .collect();
        listed.sort_by_key(|coordinate| is_angle(coordinate));
        let along = |axis: usize| {
            let known =
                listed.iter().find(|coordinate| role(coordinate) == Some(Role::Space(axis)));
            known.or(listed.get(axis).filter(|coordinate| role(coordinate).is_none())).copied()
        };
        let Some(coordinates) = (0..2 + usize::from(is_solid)).map(along).collect() else {
            refuse!("the topology `{}` lacks some of its `node_coordinates`", variable.name);
        };
        Ok(Self { variable, coordinates, cells, is_solid })
    }

    /// That of the array that is wanted, or else the first that has cells; and that array.
    fn chosen(file: &'a File, place: &Place) -> Result<(Self, Option<&'a Variable>)> {
        let wanted = File::wanted(place, file.variables.iter());
        let all = topologies(file).map(|variable| Self::new(file, variable));
        let rank = |topology: &Result<Self>| match (topology, wanted) {
            (Ok(topology), Some(wanted)) if topology.location(wanted).is_some() => 0,
            (Ok(_), _) => 1,
            (Err(_), _) => 2,
        };
        Ok((all.min_by_key(rank).expect("it was recognised")?, wanted))
    }

    /// Whether a variable is on its cells, with their dimension or that of its nodes.
    fn location(&self, variable: &Variable) -> Option<(bool, (&'a str, usize))> {
        let nodes = &self.coordinates[0].dimensions[0];
        [(false, (&nodes.0[..], nodes.1)), (true, self.cells.dimensions[0])]
            .into_iter()
            .find(|location| variable.has(location.1.0))
    }

    fn heading(&self, file: &File, variable: &Variable) -> Option<Heading> {
        let (on_cells, (dimension, _)) = self.location(variable)?;
        Some(Heading {
            name: variable.name.clone(),
            components: file.components(variable, &[dimension]),
            on_cells,
        })
    }

    fn grid(&self, file: &File) -> Result<Grid> {
        refuse_angles(|coordinate| file.read(coordinate), self.coordinates.iter().copied())?;
        let lines = self
            .coordinates
            .iter()
            .map(|coordinate| file.read(coordinate))
            .collect::<Result<Vec<_>>>()?;
        let at = |point: usize| {
            [0, 1, 2]
                .map(|a| lines.get(a).map_or(0.0, |line| *line.get(point).unwrap_or(&f64::NAN)))
        };
        let mut grid = Grid { points: (0..lines[0].len()).map(at).collect(), ..Grid::default() };
        self.cells.visit(file, |nodes| {
            let shape = match (self.is_solid, nodes.len()) {
                (false, 3) => Shape::Triangle,
                (false, _) => Shape::Polygon,
                (_, 4) => Shape::Tetrahedron,
                (_, 5) => Shape::Pyramid,
                (_, 6) => Shape::Prism,
                (_, 8) => Shape::Hexahedron,
                (_, count) => refuse!("a volume with {count} nodes is not supported"),
            };
            grid.add(shape, nodes.iter().copied());
            Ok(())
        })?;
        Ok(grid)
    }

    /// Those that flags on the edges or the boundary name, and sets of edges.
    fn add_sides(&self, file: &File, grid: &mut Grid) -> Result<()> {
        for kind in ["boundary", if self.is_solid { "face" } else { "edge" }] {
            let Ok(table) = Table::of(file, self.variable, kind) else { continue };
            let mut rows = Vec::new();
            table.visit(file, |nodes| {
                rows.push(nodes.to_vec());
                Ok(())
            })?;
            let mut add = |name: &str, members: &mut dyn Iterator<Item = usize>| {
                let number = grid.sides.names.len() as i64 + 1;
                grid.sides.names.insert(number, name.into());
                grid.sides
                    .facets
                    .extend(members.filter_map(|row| Some((rows.get(row)?.clone(), number))));
            };
            for variable in file
                .variables
                .iter()
                .filter(|candidate| candidate.dimensions.len() == 1 && candidate.has_numbers())
            {
                let is_here = variable.text("mesh") == self.variable.name
                    && variable.text("location") == kind;
                if is_here && variable.text("cf_role") == "location_index_set" {
                    let start = variable.number("start_index").unwrap_or(0.0);
                    add(
                        &variable.name,
                        &mut file.read(variable)?.iter().filter_map(|row| whole(row - start).ok()),
                    );
                } else if variable.has(table.dimensions[0].0)
                    && !variable.text("flag_meanings").is_empty()
                {
                    let flags = file.read(variable)?;
                    for (name, flag) in variable
                        .text("flag_meanings")
                        .split_whitespace()
                        .zip(variable.numbers("flag_values"))
                    {
                        add(name, &mut (0..flags.len()).filter(|&row| flags[row] == flag));
                    }
                }
            }
        }
        Ok(())
    }
}

pub fn times(file: &File, place: &Place) -> Result<Times> {
    Topology::chosen(file, place)?.1.map_or(Ok(Times::default()), |field| file.times(field))
}

pub fn grid(file: &File, place: &Place, step: usize) -> Result<Grid> {
    let (topology, wanted) = Topology::chosen(file, place)?;
    let mut grid = topology.grid(file)?;
    let is_field = |field: &&Variable| {
        let is_place =
            matches!(role(field), Some(Role::Space(0 | 1))) && field.text("mesh").is_empty();
        field.has_numbers()
            && field.text("cf_role").is_empty()
            && !is_place
            && !std::ptr::eq(*field, topology.cells.variable)
    };
    grid.headings = file
        .variables
        .iter()
        .filter(is_field)
        .filter_map(|field| topology.heading(file, field))
        .collect();
    match wanted.map(|field| (field, topology.location(field).zip(topology.heading(file, field)))) {
        None if place.wanted.is_none() => topology.add_sides(file, &mut grid)?,
        None => {}
        Some((field, Some(((_, dimension), Heading { name, components, on_cells })))) => {
            grid.arrays.push(Array {
                name,
                components,
                on_cells,
                values: file.arranged(field, &[dimension], step)?,
            });
        }
        Some((field, None)) => refuse!(
            "`{}` is on {}, and only values on nodes and on cells are supported",
            field.name,
            Some(field.text("location"))
                .filter(|location| !location.is_empty())
                .map_or("no mesh".into(), |location| format!("{location}s"))
        ),
    }
    Ok(grid)
}
