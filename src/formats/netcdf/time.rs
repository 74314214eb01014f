//! Times in "units since" a date.

use super::axes::{Role, role, role_of_name, unit_and_date};
use super::file::File;
use super::variable::Variable;
use crate::error::{Result, refuse};
use crate::formats::{Calendar, Date, Frame, Since, seconds_in};

/// There are none if the array is steady.
#[derive(Default)]
pub struct Times {
    /// They are plain numbers, unless they have a unit.
    pub seconds: Vec<f64>,
    pub unit: Option<f64>,
    pub since: Option<Since>,
    /// See [`Feature::UnusualTimeUnits`](crate::formats::Feature::UnusualTimeUnits).
    pub is_unusual: bool,
}

impl Times {
    pub fn applied_to(&self, mut frame: Frame) -> Frame {
        (frame.unit, frame.since) = (self.unit, self.since.clone());
        frame
    }
}

/// If a variable is a speed: the seconds that its unit is per.
pub fn per_seconds(variable: &Variable) -> Option<f64> {
    let units = variable.text("units").to_lowercase().replace(" per ", "/");
    let (length, time) = match units.strip_suffix("-1") {
        Some(product) => product.trim_end_matches(['^', '*']).split_once([' ', '.', '*'])?,
        None => units.split_once('/')?,
    };
    let is_metre = length.trim().trim_end_matches('s').ends_with("meter")
        || length.trim().trim_end_matches('s').ends_with("metre");
    seconds_in(time).filter(|_| is_metre || ["m", "km", "cm", "mm", "ft"].contains(&length.trim()))
}

impl File {
    /// The variable that has the times along a dimension of another, if that is one of time.
    pub fn clock<'a>(&'a self, variable: &'a Variable, dimension: &str) -> Option<&'a Variable> {
        let is_along = |candidate: &&Variable| {
            candidate.dimensions.len() == 1 && candidate.has(dimension) && candidate.has_numbers()
        };
        let is_named_so = role_of_name(dimension) == Some(Role::Time);
        let others = self.variables.iter().filter(|_| is_named_so);
        let candidates =
            self.coordinate(dimension).into_iter().chain(self.named_by(variable, "coordinates"));
        candidates
            .chain(others)
            .filter(is_along)
            .find(|candidate| role(candidate) == Some(Role::Time))
    }

    /// Of a variable, along the first of its dimensions of time that has several.
    pub fn times(&self, variable: &Variable) -> Result<Times> {
        let clocks =
            variable.dimensions.iter().filter_map(|dimension| self.clock(variable, &dimension.0));
        let Some(clock) = clocks.min_by_key(|clock| clock.dimensions[0].1 == 1) else {
            return Ok(Times::default());
        };
        let (unit, since) = unit_and_date(clock.text("units"));
        let (length, is_in_years) = (seconds_in(unit), seconds_in(unit) == seconds_in("years"));
        // A calendar's years are not all alike.
        if since.is_some() && (length.is_none() || is_in_years) {
            refuse!(
                "`{}` is in `{unit}`, which have no fixed number of seconds; save it in days",
                clock.name
            );
        } else if length.is_none() && !["", "1", "-", "none"].contains(&&unit.to_lowercase()[..]) {
            refuse!(
                "`{}` is in `{unit}`, which is no unit of time that polder knows; save it in days or seconds, or without units",
                clock.name
            );
        }
        let (unit, length) = (length, length.unwrap_or(1.0));
        let is_unusual = is_in_years
            || since.is_some() && !clock.text("units").to_lowercase().contains(" since ");
        let calendar = Calendar::named(clock.text("calendar"));
        let since = since.map(|text| Since {
            text: text.into(),
            date: calendar.and_then(|calendar| Date::parse(text, calendar)),
        });
        let seconds: Vec<_> = self.read(clock)?.into_iter().map(|time| time * length).collect();
        if seconds.is_empty() || seconds.iter().any(|time| time.is_nan()) {
            refuse!("`{}` has no times, or some are missing", clock.name);
        }
        Ok(Times { seconds, unit, since, is_unusual })
    }
}
