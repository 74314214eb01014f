//! Grids by the CF conventions, as xarray writes them: rectilinear or curvilinear. Each variable has its own.

use super::axes::{Role, is_angle, refuse_angles, role};
use super::file::File;
use super::time::Times;
use super::variable::Variable;
use crate::error::{Result, refuse};
use crate::formats::{Array, Grid, Heading, Place};

/// A variable's coordinates.
struct Axes<'a> {
    /// x, y and z.
    coordinates: [Option<&'a Variable>; 3],
    /// Its dimensions that they run along, in its order.
    space: Vec<(&'a str, usize)>,
}

impl<'a> Axes<'a> {
    fn of(file: &'a File, variable: &'a Variable) -> Self {
        let of_dimensions =
            variable.dimensions.iter().filter_map(|dimension| file.coordinate(&dimension.0));
        let is_long = |dimension: &(String, usize)| {
            dimension.1 > 1 && file.clock(variable, &dimension.0).is_none()
        };
        let fits = |other: &&Variable| {
            other.has_numbers()
                && other.dimensions.iter().any(is_long)
                && other.dimensions.iter().all(|dimension| variable.has(&dimension.0))
        };
        let candidates: Vec<_> = of_dimensions
            .clone()
            .chain(file.named_by(variable, "coordinates"))
            .filter(fits)
            .collect();
        // Lengths come before angles, and a curvilinear grid's places before the numbers of its rows.
        let mut coordinates = [0, 1, 2].map(|axis| {
            let along = candidates
                .iter()
                .copied()
                .filter(|candidate| role(candidate) == Some(Role::Space(axis)));
            along.min_by_key(|candidate| {
                let is_bare = candidate.dimensions.len() == 1
                    && candidate.text("units").is_empty()
                    && candidate.text("standard_name").is_empty();
                (is_bare, is_angle(candidate))
            })
        });
        // A bathymetry may be listed among a flat field's coordinates.
        let is_spanned = |dimension: &(String, usize)| {
            coordinates[..2].iter().flatten().any(|known| known.has(&dimension.0))
        };
        let is_in_plane = |z: &Variable| {
            z.dimensions.iter().filter(|dimension| is_long(dimension)).all(is_spanned)
        };
        let plane = variable
            .dimensions
            .iter()
            .filter(|dimension| is_long(dimension) && is_spanned(dimension));
        if coordinates[..2].iter().all(Option::is_some)
            && plane.count() == 2
            && coordinates[2].is_some_and(is_in_plane)
        {
            coordinates[2] = None;
        }
        // Those that say nothing of themselves are in CF's order: z, y, x.
        for nameless in of_dimensions.rev().filter(|other| fits(other) && role(other).is_none()) {
            if !coordinates.iter().flatten().any(|known| known.has(&nameless.name)) {
                let free = coordinates.iter_mut().enumerate().find(|slot| slot.1.is_none());
                let is_length =
                    ["m", "metre", "metres", "meter", "meters"].contains(&nameless.text("units"));
                free.filter(|slot| slot.0 < 2 && nameless.dimensions[0].1 > 3 || is_length)
                    .into_iter()
                    .for_each(|slot| *slot.1 = Some(nameless));
            }
        }
        let space = variable.dimensions.iter().filter(|dimension| {
            is_long(dimension) && coordinates.iter().flatten().any(|known| known.has(&dimension.0))
        });
        Self {
            coordinates,
            space: space.map(|dimension| (&dimension.0[..], dimension.1)).collect(),
        }
    }

    fn heading(&self, file: &File, variable: &Variable) -> Heading {
        let names: Vec<_> = self.space.iter().map(|dimension| dimension.0).collect();
        Heading {
            name: variable.name.clone(),
            components: file.components(variable, &names),
            on_cells: false,
        }
    }
}

/// The variables that could be fields.
fn fields(file: &File) -> impl Iterator<Item = &Variable> {
    let lists = |field| {
        ["coordinates", "bounds"].into_iter().flat_map(move |key| file.named_by(field, key))
    };
    let others: std::collections::HashSet<_> =
        file.variables.iter().flat_map(lists).map(|field| &field.name).collect();
    file.variables.iter().filter(move |field| {
        field.has_numbers() && field.dimensions.len() > 1 && !others.contains(&field.name)
    })
}

/// The one that is wanted. A mesh is that of the first with the most axes.
fn chosen<'a>(file: &'a File, place: &Place) -> Result<&'a Variable> {
    let widest = || fields(file).min_by_key(|field| 3 - Axes::of(file, field).space.len().min(3));
    match File::wanted(place, file.variables.iter()).or_else(widest) {
        Some(variable) => Ok(variable),
        None => refuse!(
            "it is NetCDF, but its root group has no variable on a grid, no UGRID topology and no Exodus mesh"
        ),
    }
}

pub fn times(file: &File, place: &Place) -> Result<Times> {
    Some(chosen(file, place)?)
        .filter(|field| place.wants(&field.name))
        .map_or(Ok(Times::default()), |field| file.times(field))
}

pub fn grid(file: &File, place: &Place, step: usize) -> Result<Grid> {
    let variable = chosen(file, place)?;
    let headings = fields(file).map(|field| Axes::of(file, field).heading(file, field)).collect();
    if place.wanted.is_some() && !place.wants(&variable.name) {
        return Ok(Grid { headings, ..Grid::default() });
    }
    let axes @ Axes { coordinates, space } = &Axes::of(file, variable);
    refuse_angles(|coordinate| file.read(coordinate), coordinates.iter().flatten().copied())?;
    if space.len() < 2 || space.len() != coordinates.iter().flatten().count() {
        let names: Vec<_> = variable.dimensions.iter().map(|dimension| &dimension.0[..]).collect();
        refuse!(
            "`{}` has the dimensions ({}), which lack the coordinates of a grid; give two or three of them variables called \
             x, y or z, or with an `axis`",
            variable.name,
            names.join(", ")
        );
    }
    // The values first: they are what the file must be long enough for.
    let values = file.arranged(variable, space, step)?;
    let along = |coordinate: &Variable| match file
        .components(coordinate, &space.iter().map(|dimension| dimension.0).collect::<Vec<_>>())
    {
        1 => file.arranged(coordinate, space, step),
        _ => refuse!("the dimensions of `{}` do not fit its grid", coordinate.name),
    };
    let [x, y, z] = coordinates.map(|coordinate| coordinate.map(along).transpose());
    let (lines, counts) = (
        [x?, y?, z?],
        [0, 1, 2].map(|axis| space.iter().rev().nth(axis).map_or(1, |dimension| dimension.1)),
    );
    let mut grid = Grid::lattice(counts, values.len(), |[i, j, k]| {
        lines
            .each_ref()
            .map(|line| line.as_ref().map_or(0.0, |line| line[(k * counts[1] + j) * counts[0] + i]))
    })?;
    if let [Some(x), Some(y), _] = coordinates
        && role(x).or(role(y)).is_none()
    {
        grid.remarks.notes.push(format!(
            "its coordinates do not say which is x, so `{}` is taken for x and `{}` for y; give each an `axis` of X or Y",
            x.name, y.name
        ));
    }
    if place.wants(&variable.name) {
        let Heading { name, components, on_cells } = axes.heading(file, variable);
        grid.arrays.push(Array { name, components, on_cells, values });
    }
    Ok(Grid { headings, ..grid })
}
