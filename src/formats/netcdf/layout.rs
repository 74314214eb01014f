//! A variable's values in a grid's order, whichever way round its dimensions are.

use super::axes::{Role, role_of_name};
use super::file::File;
use super::variable::Variable;
use crate::error::{Result, refuse};

/// A vector's, or a tensor's by rows.
const MOST_COMPONENTS: usize = 9;

impl File {
    fn is_time(&self, variable: &Variable, dimension: &str) -> bool {
        self.clock(variable, dimension).is_some()
    }

    /// Its dimensions besides those of `space` and time that have several entries.
    fn others<'a>(&self, variable: &'a Variable, space: &[&str]) -> Vec<&'a (String, usize)> {
        let is_other = |dimension: &&(String, usize)| {
            dimension.1 > 1
                && !space.contains(&&dimension.0[..])
                && !self.is_time(variable, &dimension.0)
        };
        variable.dimensions.iter().filter(is_other).collect()
    }

    pub fn components(&self, variable: &Variable, space: &[&str]) -> usize {
        self.others(variable, space)
            .iter()
            .fold(1, |all, dimension| all.saturating_mul(dimension.1))
    }

    /// At a time `step`, for each place along the dimensions of `space`, the slowest first; then by component. It is the same
    /// along those that it lacks.
    pub fn arranged(
        &self,
        variable: &Variable,
        space: &[(&str, usize)],
        step: usize,
    ) -> Result<Vec<f64>> {
        let names: Vec<_> = space.iter().map(|dimension| dimension.0).collect();
        let others = self.others(variable, &names);
        let is_no_component = |name: &str| {
            role_of_name(name).is_some_and(|role| role != Role::Space(0) && role != Role::Space(1))
                || ["lay", "lev", "sig", "interface", "member"]
                    .iter()
                    .any(|part| name.to_lowercase().contains(part))
                || name
                    .to_lowercase()
                    .split('_')
                    .any(|word| word.trim_start_matches('n').starts_with("ens"))
        };
        let too_many = self.components(variable, &names) > MOST_COMPONENTS;
        if let Some((name, length)) =
            others.iter().find(|dimension| too_many || is_no_component(&dimension.0))
        {
            refuse!(
                "`{}` has {length} entries along `{name}`, which has no coordinate that is a length or a time; save one \
                 of them, or their mean",
                variable.name
            );
        }
        let is_kept = |name: &str| {
            names.contains(&name) || others.iter().any(|dimension| dimension.0 == name)
        };
        let values = self.read_at(variable, |axis, name| {
            (!is_kept(name)).then_some(if variable.dimensions[axis].1 > 1 { step } else { 0 })
        })?;

        let kept: Vec<_> = variable
            .dimensions
            .iter()
            .filter(|dimension| is_kept(&dimension.0))
            .map(|dimension| (&dimension.0[..], dimension.1))
            .collect();
        let wanted: Vec<_> = space
            .iter()
            .copied()
            .chain(others.iter().map(|dimension| (&dimension.0[..], dimension.1)))
            .collect();
        let is_distinct = |(at, dimension): (usize, &(&str, usize))| {
            kept[..at].iter().all(|other| other.0 != dimension.0)
        };
        if !kept.iter().all(|dimension| wanted.contains(dimension))
            || !kept.iter().enumerate().all(is_distinct)
        {
            refuse!("the dimensions of `{}` do not fit its grid", variable.name);
        } else if kept == wanted {
            return Ok(values);
        }
        let mut places = vec![0];
        for dimension @ (_, length) in wanted {
            let at = kept.iter().position(|other| *other == dimension);
            let stride =
                at.map_or(0, |at| kept[at + 1..].iter().map(|dimension| dimension.1).product());
            places = places
                .iter()
                .flat_map(|first| (0..length).map(move |index| first + index * stride))
                .collect();
        }
        Ok(places.into_iter().map(|place| values[place]).collect())
    }
}
