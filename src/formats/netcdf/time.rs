//! Times in "units since" a date.

use std::rc::Rc;

use super::axes::{Role, role, role_of_name};
use super::file::File;
use super::variable::Variable;
use crate::error::{Result, refuse};

/// There are none if the array is steady.
#[derive(Default)]
pub struct Times {
    pub seconds: Vec<f64>,
    pub since: Option<Rc<str>>,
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
        let units = clock.text("units");
        let (unit, since) = match units.to_ascii_lowercase().find(" since ") {
            Some(at) => (&units[..at], Some(units[at + " since ".len()..].trim().into())),
            None => (units, None),
        };
        let length = match &unit.trim().to_lowercase()[..] {
            "nanoseconds" | "nanosecond" | "ns" => 1e-9,
            "microseconds" | "microsecond" | "us" => 1e-6,
            "milliseconds" | "millisecond" | "msec" | "ms" => 1e-3,
            "seconds" | "second" | "secs" | "sec" | "s" => 1.0,
            "minutes" | "minute" | "mins" | "min" => 60.0,
            "hours" | "hour" | "hrs" | "hr" | "h" => 3600.0,
            "days" | "day" | "d" => 86400.0,
            "weeks" | "week" => 604_800.0,
            _ if since.is_none() => 1.0,
            _ => refuse!(
                "`{}` is in `{unit}`, which have no fixed number of seconds; save it in days",
                clock.name
            ),
        };
        let seconds: Vec<_> = self.read(clock)?.into_iter().map(|time| time * length).collect();
        if seconds.is_empty() || seconds.iter().any(|time| time.is_nan()) {
            refuse!("`{}` has no times, or some are missing", clock.name);
        }
        Ok(Times { seconds, since })
    }
}
