//! `equation.diffusivity` and `equation.dispersivity`.

use toml::Value;

use super::compiler::{Compiler, comma_hint};
use super::schema::{EquationTable, Formula};
use crate::data::Library;
use crate::error::Result;
use crate::formula::Term;
use crate::formula::Variable::{T, X, Y, Z};

pub const KEY: &str = "equation.diffusivity";

#[derive(Clone, Default)]
pub struct Spreading {
    /// The diffusivity unless it is zero, or a tensor's mean eigenvalue.
    pub kappa: Option<Term>,
    /// By rows, if it is one.
    pub tensor: Vec<Term>,
    /// Along the flow, across it, and perhaps vertically; unless all are zero.
    pub dispersivity: Vec<Term>,
    /// Of a tensor from the data: its name, and its mean eigenvalue in the plane, where a 2D mesh takes two of its three rows.
    name: Option<Term>,
    pub in_plane: Option<Term>,
}

impl Spreading {
    pub fn new(
        table: &EquationTable,
        zero: Term,
        library: &Library,
        compiler: &mut Compiler,
    ) -> Result<Self> {
        let mut spreading = Self::default();
        if let Some(given) = &table.diffusivity {
            let name = given.as_str().map(str::trim);
            let rows = match (given.as_array(), name.and_then(|name| library.rows_of(name))) {
                (Some(rows), _) => rows_of(rows, compiler)?,
                (None, Some(count)) => {
                    let (name, axes) = (name.unwrap_or_default(), &['x', 'y', 'z'][..count]);
                    spreading.name =
                        Some(compiler.formula(KEY, &Formula(name.into()), &[X, Y, Z, T])?);
                    axes.iter()
                        .map(|a| axes.iter().map(|b| Formula(format!("{name}.{a}{b}"))).collect())
                        .collect()
                }
                _ => Vec::new(),
            };
            let scalar = rows.is_empty().then(|| compiler.as_formula(KEY, given)).transpose()?;
            let mut compile = |formula: &Formula| compiler.formula(KEY, formula, &[X, Y, Z, T]);
            spreading.tensor = rows.iter().flatten().map(&mut compile).collect::<Result<_>>()?;
            let mean = |count: usize| {
                let diagonal: Vec<_> =
                    (0..count).map(|at| format!("({})", rows[at][at].0)).collect();
                Formula(format!("max(0, ({})/{count})", diagonal.join(" + ")))
            };
            spreading.in_plane = spreading.name.map(|_| compile(&mean(2))).transpose()?;
            // A term that is given its default is no term, and costs nothing.
            let kappa = compile(&scalar.unwrap_or_else(|| mean(rows.len())))?;
            spreading.kappa = (kappa != zero || !spreading.tensor.is_empty()).then_some(kappa);
        }
        if let Some(list) = &table.dispersivity {
            let key = "equation.dispersivity";
            if !(2..=3).contains(&list.len()) {
                let hint = comma_hint(list.len(), 2);
                return Err(compiler.error(
                    key,
                    format!("must have 2 entries, along the flow and across it, or in 3D a third for the vertical{hint}"),
                ));
            }
            spreading.dispersivity = list
                .iter()
                .map(|entry| compiler.formula(key, entry, &[X, Y, Z]))
                .collect::<Result<_>>()?;
            if spreading.dispersivity.iter().all(|&entry| entry == zero) {
                spreading.dispersivity.clear();
            }
        }
        Ok(spreading)
    }

    pub fn terms(&self) -> impl Iterator<Item = Term> {
        self.kappa.iter().chain(&self.tensor).chain(&self.dispersivity).copied()
    }

    /// The diffusivity as the case has it, whether or not its data have been opened.
    pub fn as_given(&self) -> Vec<Term> {
        self.name.map_or_else(
            || self.kappa.iter().chain(&self.tensor).copied().collect(),
            |name| vec![name],
        )
    }

    pub fn is_any(&self) -> bool {
        self.terms().next().is_some()
    }
}

fn rows_of(rows: &[Value], compiler: &Compiler) -> Result<Vec<Vec<Formula>>> {
    let square = rows.iter().map(|row| row.as_array().filter(|row| row.len() == rows.len()));
    let Some(rows) = square.collect::<Option<Vec<_>>>().filter(|all| (2..=3).contains(&all.len()))
    else {
        return Err(compiler
            .error(KEY, "must be one formula, or a square list of rows, as in [[2, 1], [1, 2]]"));
    };
    rows.iter()
        .map(|row| row.iter().map(|entry| compiler.as_formula(KEY, entry)).collect())
        .collect()
}
