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
        let own = variable.dimensions.iter().filter_map(|own| file.coordinate(&own.0));
        let is_long = |own: &(String, usize)| own.1 > 1 && file.clock(variable, &own.0).is_none();
        let fits = |other: &&Variable| {
            other.has_numbers()
                && other.dimensions.iter().any(is_long)
                && other.dimensions.iter().all(|own| variable.has(&own.0))
        };
        let candidates: Vec<_> =
            own.clone().chain(file.named_by(variable, "coordinates")).filter(fits).collect();
        // Lengths come before angles, and a curvilinear grid's places before the numbers of its rows.
        let mut coordinates = [0, 1, 2].map(|axis| {
            let along =
                candidates.iter().copied().filter(|own| role(own) == Some(Role::Space(axis)));
            along.min_by_key(|own| {
                let is_bare = own.dimensions.len() == 1
                    && own.text("units").is_empty()
                    && own.text("standard_name").is_empty();
                (is_bare, is_angle(own))
            })
        });
        // Those that say nothing of themselves are in CF's order: z, y, x.
        for nameless in own.rev().filter(|own| fits(own) && role(own).is_none()) {
            if !coordinates.iter().flatten().any(|known| known.has(&nameless.name)) {
                let free = coordinates.iter_mut().enumerate().find(|own| own.1.is_none());
                let is_length =
                    ["m", "metre", "metres", "meter", "meters"].contains(&nameless.text("units"));
                free.filter(|own| own.0 < 2 && nameless.dimensions[0].1 > 3 || is_length)
                    .into_iter()
                    .for_each(|own| *own.1 = Some(nameless));
            }
        }
        let space = variable.dimensions.iter().filter(|own| {
            is_long(own) && coordinates.iter().flatten().any(|known| known.has(&own.0))
        });
        Self { coordinates, space: space.map(|own| (&own.0[..], own.1)).collect() }
    }

    fn heading(&self, file: &File, variable: &Variable) -> Heading {
        let names: Vec<_> = self.space.iter().map(|own| own.0).collect();
        Heading {
            name: variable.name.clone(),
            components: file.components(variable, &names),
            on_cells: false,
        }
    }
}

/// The variables that could be fields.
fn fields(file: &File) -> impl Iterator<Item = &Variable> {
    let lists =
        |own| ["coordinates", "bounds"].into_iter().flat_map(move |key| file.named_by(own, key));
    let others: std::collections::HashSet<_> =
        file.variables.iter().flat_map(lists).map(|own| &own.name).collect();
    file.variables.iter().filter(move |own| {
        own.has_numbers() && own.dimensions.len() > 1 && !others.contains(&own.name)
    })
}

/// The one that is wanted. A mesh is that of the first with the most axes.
fn chosen<'a>(file: &'a File, place: &Place) -> Result<&'a Variable> {
    let widest = || fields(file).min_by_key(|own| 3 - Axes::of(file, own).space.len().min(3));
    match File::wanted(place, file.variables.iter()).or_else(widest) {
        Some(variable) => Ok(variable),
        None => refuse!(
            "it is NetCDF, but its root group has no variable on a grid, no UGRID topology and no Exodus mesh"
        ),
    }
}

pub fn times(file: &File, place: &Place) -> Result<Times> {
    Some(chosen(file, place)?)
        .filter(|own| place.wants(&own.name))
        .map_or(Ok(Times::default()), |own| file.times(own))
}

pub fn grid(file: &File, place: &Place, step: usize) -> Result<Grid> {
    let variable = chosen(file, place)?;
    let headings = fields(file).map(|own| Axes::of(file, own).heading(file, own)).collect();
    if place.wanted.is_some() && !place.wants(&variable.name) {
        return Ok(Grid { headings, ..Grid::default() });
    }
    let axes @ Axes { coordinates, space } = &Axes::of(file, variable);
    refuse_angles(coordinates.iter().flatten().copied())?;
    if space.len() < 2 || space.len() != coordinates.iter().flatten().count() {
        let names: Vec<_> = variable.dimensions.iter().map(|own| &own.0[..]).collect();
        refuse!(
            "`{}` has the dimensions ({}), which lack the coordinates of a grid; give two or three of them variables called \
             x, y or z, or with an `axis`",
            variable.name,
            names.join(", ")
        );
    }
    // The values first: they are what the file must be long enough for.
    let values = file.arranged(variable, space, step)?;
    let along = |own: &Variable| match file
        .components(own, &space.iter().map(|own| own.0).collect::<Vec<_>>())
    {
        1 => file.arranged(own, space, step),
        _ => refuse!("the dimensions of `{}` do not fit its grid", own.name),
    };
    let [x, y, z] = coordinates.map(|own| own.map(along).transpose());
    let (lines, counts) =
        ([x?, y?, z?], [0, 1, 2].map(|axis| space.iter().rev().nth(axis).map_or(1, |own| own.1)));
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
