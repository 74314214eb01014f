//! What a coordinate stands for, by its attributes or else by its name.

use super::variable::Variable;
use crate::error::{Result, refuse};

#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    /// x, y or z.
    Space(usize),
    Time,
}

const LONGITUDES: [&str; 7] = ["lon", "lons", "long", "longitude", "longitudes", "rlon", "xlong"];
const LATITUDES: [&str; 6] = ["lat", "lats", "latitude", "latitudes", "rlat", "xlat"];

/// The parts of a name such as `mesh2d_node_x`.
fn words(name: &str) -> Vec<String> {
    name.to_lowercase()
        .split('_')
        .map(|word| word.trim_end_matches(char::is_numeric).into())
        .collect()
}

pub fn role_of_name(name: &str) -> Option<Role> {
    let of_word = |word: &String| match &word[..] {
        "t" | "time" | "times" => Some(Role::Time),
        "x" | "xc" | "xt" | "xu" | "xh" | "xq" | "xg" | "easting" => Some(Role::Space(0)),
        "y" | "yc" | "yt" | "yv" | "yh" | "yq" | "yg" | "northing" => Some(Role::Space(1)),
        "z" | "zc" | "zt" | "zw" | "zl" | "depth" | "height" | "altitude" | "elevation" => {
            Some(Role::Space(2))
        }
        word if LONGITUDES.contains(&word) => Some(Role::Space(0)),
        word if LATITUDES.contains(&word) => Some(Role::Space(1)),
        _ => None,
    };
    words(name).iter().find_map(of_word)
}

/// The two parts of "hours since" a date, with any of UDUNITS' words for that.
pub fn unit_and_date(units: &str) -> (&str, Option<&str>) {
    let lower = units.to_ascii_lowercase();
    let found = [" since ", " after ", " from ", " ref ", "@"]
        .iter()
        .find_map(|word| Some((lower.find(word)?, word.len())));
    let parts = found.map(|(at, length)| (units[..at].trim(), units[at + length..].trim()));
    // A length may be "m from the bed".
    parts
        .filter(|(_, date)| lower.contains(" since ") || date.starts_with(char::is_numeric))
        .map_or((units, None), |(unit, date)| (unit, Some(date)))
}

pub fn role(variable: &Variable) -> Option<Role> {
    let units = variable.text("units").to_lowercase();
    let by_units = match () {
        _ if unit_and_date(&units).1.is_some() => Some(Role::Time),
        _ if units.starts_with("degree") && (units.ends_with("east") || units.ends_with("_e")) => {
            Some(Role::Space(0))
        }
        _ if units.starts_with("degree") && (units.ends_with("north") || units.ends_with("_n")) => {
            Some(Role::Space(1))
        }
        _ => ["up", "down"]
            .contains(&&variable.text("positive").to_lowercase()[..])
            .then_some(Role::Space(2)),
    };
    let names = [variable.text("axis"), variable.text("standard_name"), &variable.name];
    by_units.or(names.into_iter().find_map(role_of_name))
}

/// Whether it is a longitude or a latitude. Units that it states count for more than its name.
pub fn is_angle(variable: &Variable) -> bool {
    let is_named_so = |name: &str| {
        words(name)
            .iter()
            .any(|word| LONGITUDES.contains(&&word[..]) || LATITUDES.contains(&&word[..]))
    };
    match &variable.text("units").to_lowercase()[..] {
        "" => is_named_so(variable.text("standard_name")) || is_named_so(&variable.name),
        units => units.starts_with("deg") || units.starts_with("rad"),
    }
}

pub fn refuse_angles<'a>(
    read: impl Fn(&Variable) -> Result<Vec<f64>>,
    coordinates: impl Iterator<Item = &'a Variable>,
) -> Result<()> {
    // NEMO's flat grids have metres under those names.
    let are_lengths = |coordinate: &Variable| {
        coordinate.text("units").is_empty()
            && read(coordinate).is_ok_and(|all| all.iter().any(|value| value.abs() > 720.0))
    };
    let angles: Vec<_> = coordinates.filter(|coordinate| is_angle(coordinate)).collect();
    match angles.first().filter(|_| !angles.iter().any(|coordinate| are_lengths(coordinate))) {
        None => Ok(()),
        Some(Variable { name, .. }) => refuse!(
            "`{name}` is a longitude or a latitude, in degrees, and polder needs lengths; project the file to metres, \
             as pyproj or `gdalwarp` does, and give it those as x and y"
        ),
    }
}
