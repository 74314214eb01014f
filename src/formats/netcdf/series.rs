//! A measured series: a variable of time alone.

use super::axes::{Role, role};
use super::file::File;
use super::time::{Times, per_seconds};
use super::variable::Variable;
use crate::error::{Result, refuse};
use crate::formats::{Frame, Heading, Place};

/// If the variable that is wanted is one, with a frame for each of its values. If the file has nothing else, a frame that lists them.
pub fn frames(file: &File, place: &Place) -> Result<Option<Vec<Frame>>> {
    let in_space = |variable: &Variable| {
        variable
            .dimensions
            .iter()
            .filter(|dimension| dimension.1 > 1 && file.clock(variable, &dimension.0).is_none())
            .count()
    };
    let is_series = |variable: &&Variable| {
        let has_times = variable
            .dimensions
            .iter()
            .any(|dimension| file.clock(variable, &dimension.0).is_some());
        variable.has_numbers()
            && has_times
            && in_space(variable) == 0
            && role(variable) != Some(Role::Time)
    };
    let all = || file.variables.iter().filter(is_series);
    if let Some(variable) = File::wanted(place, file.variables.iter()).filter(is_series) {
        let (times @ Times { seconds, .. }, values) =
            (&file.times(variable)?, file.read(variable)?);
        let per_seconds = per_seconds(variable);
        let rows = seconds.iter().zip(values).filter(|row| row.1.is_finite());
        let frames: Vec<_> = rows
            .map(|(&time, value)| {
                times.applied_to(Frame { per_seconds, ..Frame::of_value(time, value) })
            })
            .collect();
        if frames.is_empty() {
            refuse!("all the values of `{}` are missing", variable.name);
        }
        return Ok(Some(frames));
    }
    let is_field = |variable: &Variable| {
        variable.has_numbers() && in_space(variable) > 0 && role(variable) != Some(Role::Time)
    };
    let heading = |variable: &Variable| Heading {
        name: variable.name.clone(),
        components: 1,
        on_cells: false,
    };
    let has_no_other =
        place.wanted.is_some() && all().next().is_some() && !file.variables.iter().any(is_field);
    Ok(has_no_other.then(|| vec![Frame::listing(all().map(heading).collect())]))
}
