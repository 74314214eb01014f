//! Finds a flow model's output in its folder. The files may have any names, so they are known by how they begin.

use std::path::{Path, PathBuf};

use super::binary;
use super::budget::Budget;
use super::heads::is_heads_file;
use crate::error::{Result, refuse};
use crate::model::reader::Options;

pub const SAVE_BUDGET: &str = "set SAVE_FLOWS in the model's name file, and BUDGET FILEOUT and SAVE BUDGET ALL in its output control, and run MODFLOW again";

pub struct Files {
    pub grid: PathBuf,
    pub budget: PathBuf,
    pub heads: Option<PathBuf>,
}

impl Files {
    /// If the path is a grid file, or a folder with one.
    pub fn find(path: &Path, options: &Options) -> Result<Option<Self>> {
        let folder = if path.is_dir() { path.into() } else { path.with_file_name(".") };
        let entries =
            std::fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path());
        let mut all: Vec<_> = entries.filter(|path| path.is_file()).collect();
        all.sort();
        let those = |test: fn(&Path) -> bool| -> Vec<PathBuf> {
            all.iter().filter(|path| test(path)).cloned().collect()
        };
        let grids = if path.is_dir() {
            those(is_grid)
        } else {
            Vec::from_iter((path.is_file() && is_grid(path)).then(|| path.into()))
        };
        let budgets =
            options.budget.clone().map_or_else(|| those(is_flow_budget), |path| vec![path]);
        let Some(grid) = choose(grids, &budgets, "flow.file")? else { return Ok(None) };
        let Some(budget) = choose(budgets, std::slice::from_ref(&grid), "flow.budget")? else {
            refuse!(
                "there is no budget file beside {}; name it as flow.budget, or {SAVE_BUDGET}",
                grid.display()
            );
        };
        let heads = options.heads.clone().map_or_else(|| those(is_heads_file), |path| vec![path]);
        let heads = choose(heads, &[grid.clone(), budget.clone()], "flow.heads")?;
        Ok(Some(Self { grid, budget, heads }))
    }
}

fn is_grid(path: &Path) -> bool {
    path.extension().is_some_and(|ending| ending.eq_ignore_ascii_case("grb"))
        || binary::read(path, 0, |file| file.text(8)).is_ok_and(|text| text == "GRID DIS")
}

/// Transport models and the advanced packages write budgets too. A damaged one counts, so that its fault is told.
fn is_flow_budget(path: &Path) -> bool {
    let begins_as_one = binary::read(path, 0, |file| file.integers(10))
        .is_ok_and(|start| start[8] < 0 && matches!(start[9], 1 | 6));
    let is_other = |text: &str| {
        text == "GWF" || text.starts_with("STORAGE") || text.starts_with("SOURCE-SINK")
    };
    begins_as_one
        && !Budget::read(path, 1).is_ok_and(|budget| {
            budget.steps.iter().flat_map(|step| &step.records).any(|record| is_other(&record.text))
        })
}

/// The only one, or the only one that is named as one of the `others` is. Else the user must name one under the `key`.
fn choose(mut found: Vec<PathBuf>, others: &[PathBuf], key: &str) -> Result<Option<PathBuf>> {
    let is_namesake =
        |path: &&PathBuf| others.iter().any(|other| other.file_prefix() == path.file_prefix());
    match found.iter().filter(is_namesake).collect::<Vec<_>>()[..] {
        _ if found.len() < 2 => Ok(found.pop()),
        [namesake] => Ok(Some(namesake.clone())),
        _ => {
            let names: Vec<_> = found.iter().map(|path| path.display().to_string()).collect();
            refuse!("it could be {}; name the flow model's as {key}", names.join(" or "))
        }
    }
}
