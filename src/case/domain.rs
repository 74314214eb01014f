//! The `[mesh]` table.

use std::path::{Path, PathBuf};
use std::rc::Rc;
use toml::Value;

use super::arrays::Memory;
use super::compiler::{Compiler, POSITIVE};
use super::schema::{MeshTable, ShapeName};
use crate::error::Result;
use crate::formats::{Grid, Plane};
use crate::formula::Term;
use crate::formula::Variable::{X, Y, Z};
use crate::mesh::geometry::Point;
use crate::mesh::{Axis, Description, Periodicity, Shape};

/// Far beyond any machine; it keeps the arithmetic on lattices from overflowing.
const MAX_REFINEMENTS: i64 = 24;

#[derive(Clone)]
pub struct Domain {
    pub source: MeshSource,
    pub refinements: u32,
    pub periodicity: Periodicity,
    pub axis: Option<Axis>,
    /// Names for boundary facets, each with the condition on their centres.
    pub(super) sides: Vec<(String, Term)>,
}

#[derive(Clone)]
pub enum MeshSource {
    File {
        path: PathBuf,
        plane: Option<Plane>,
        scale: f64,
    },
    Shape {
        shape: Shape,
        size: f64,
    },
    /// That of the model under `[flow]`, at this path.
    Model(PathBuf),
    /// Rank 0 has it.
    Memory(Rc<Grid>),
}

impl Domain {
    pub(super) fn new(
        table: &MeshTable,
        memory: Option<&Memory>,
        model: Option<&Path>,
        compiler: &mut Compiler,
    ) -> Result<Self> {
        let keys = toml::Table::try_from(table).unwrap_or_default();
        if let Some(key) = keys
            .keys()
            .find(|key| model.is_some() && !["refine", "layers", "sides"].contains(&&key[..]))
        {
            return Err(compiler.error(
                &format!("mesh.{key}"),
                "the model under [flow] tells this itself; leave it out",
            ));
        }
        let memory = memory.filter(|_| table.file.is_none() && table.shape.is_none());
        let is_disk = table.shape == Some(ShapeName::Disk);
        for (key, given, fits) in [
            ("shape", table.shape.is_some(), true),
            ("size", table.size.is_some(), true),
            ("center", table.center.is_some(), is_disk),
            ("radius", table.radius.is_some(), is_disk),
            ("hole", table.hole.is_some(), table.shape == Some(ShapeName::Rectangle)),
            ("lower", table.lower.is_some(), !is_disk),
            ("upper", table.upper.is_some(), !is_disk),
        ] {
            if given && table.file.is_some() {
                let message = "this key is for a shape, but mesh.file is given; remove one of them (mesh.refine makes a file's mesh finer)";
                return Err(compiler.error(&format!("mesh.{key}"), message));
            } else if given && memory.is_some() {
                let message = "this key is for a shape, but the mesh is from memory (mesh.refine makes that finer)";
                return Err(compiler.error(&format!("mesh.{key}"), message));
            } else if given && !fits && table.shape.is_some() {
                let message = "a disk takes center and radius; a rectangle or a box takes lower and upper, and a rectangle a hole";
                return Err(compiler.error(&format!("mesh.{key}"), message));
            }
        }
        let source = match &table.file {
            _ if let Some(path) = model => MeshSource::Model(path.into()),
            Some(file) => MeshSource::File {
                path: compiler.source.resolve("mesh.file", file),
                plane: table.plane,
                scale: compiler
                    .number("mesh.scale", table.scale.as_ref(), POSITIVE)?
                    .unwrap_or(1.0),
            },
            None if table.scale.is_some() => {
                return Err(compiler.error("mesh.scale", "this key is for a file, not for a shape"));
            }
            None => match memory {
                Some(memory) => MeshSource::Memory(memory.grid.clone()),
                None => shape(table, compiler)?,
            },
        };
        let refinements = compiler
            .whole("mesh.refine", table.refine.as_ref(), 0, MAX_REFINEMENTS)?
            .unwrap_or(0) as u32;
        let periodicity =
            table.periodic.as_ref().map_or(Some(Periodicity::None), periodicity).ok_or_else(
                || {
                    compiler.error(
                        "mesh.periodic",
                        "must be true, or a list of the axes \"x\", \"y\" and \"z\"",
                    )
                },
            )?;
        let side = |(name, value): (&String, &Value)| {
            let key = format!("mesh.sides.{name}");
            let condition = compiler.as_formula(&key, value)?;
            let condition = compiler.formula(&key, &condition, &[X, Y, Z])?;
            if !compiler.scope.expressions.data_in(&[condition]).is_empty() {
                return Err(compiler
                    .error(&key, "sides are named before any data are read; use x, y and z"));
            }
            Ok((name.clone(), condition))
        };
        let sides = table.sides.iter().flatten().map(side).collect::<Result<_>>()?;
        Ok(Self { source, refinements, periodicity, axis: table.axis, sides })
    }

    /// The file or the folder that it is from.
    pub fn path(&self) -> Option<&Path> {
        if let MeshSource::File { path, .. } | MeshSource::Model(path) = &self.source {
            Some(path)
        } else {
            None
        }
    }

    /// The bounding box. A disk's is the circle's, which its meshes fill to different degrees.
    pub fn bounds(&self, mesh: &Description) -> [Point; 2] {
        match self.source {
            MeshSource::Shape { shape: Shape::Disk { center: [x, y, z], radius }, .. } => {
                [-radius, radius].map(|offset| [x + offset, y + offset, z])
            }
            _ => mesh.bounds,
        }
    }
}

fn shape(table: &MeshTable, compiler: &mut Compiler) -> Result<MeshSource> {
    let name = compiler.required(
        "mesh.shape",
        table.shape,
        "shape = \"disk\", or name a Gmsh mesh with file = \"mesh.msh\"",
    )?;
    let d = if name == ShapeName::Box { 3 } else { 2 };
    let (shape, width) = if name == ShapeName::Disk {
        let center = compiler.numbers("mesh.center", table.center.as_ref(), d)?.unwrap_or_default();
        let radius =
            compiler.number("mesh.radius", table.radius.as_ref(), POSITIVE)?.unwrap_or(1.0);
        (Shape::Disk { center, radius }, 2.0 * radius)
    } else {
        let lower = compiler.numbers("mesh.lower", table.lower.as_ref(), d)?.unwrap_or_default();
        let upper = compiler.numbers("mesh.upper", table.upper.as_ref(), d)?.unwrap_or([1.0; 3]);
        if (0..d).any(|axis| upper[axis] <= lower[axis]) {
            return Err(compiler.error("mesh.upper", "must exceed mesh.lower along every axis"));
        }
        let hole = compiler
            .numbers("mesh.hole", table.hole.as_ref(), 3)?
            .map(|[x, y, radius]| ([x, y, 0.0], radius));
        let fits = |(center, radius): (Point, f64)| {
            radius > 0.0
                && (0..2).all(|axis| {
                    lower[axis] < center[axis] - 1.2 * radius
                        && center[axis] + 1.2 * radius < upper[axis]
                })
        };
        if !hole.is_none_or(fits) {
            return Err(compiler
                .error("mesh.hole", "must be [x, y, radius], and well inside the rectangle"));
        }
        let width = (0..d).map(|axis| upper[axis] - lower[axis]).fold(0.0, f64::max);
        (
            if d == 2 {
                Shape::Rectangle { lower, upper, hole }
            } else {
                Shape::Box { lower, upper }
            },
            width,
        )
    };
    let cells_across = if d == 2 { 40.0 } else { 10.0 };
    let size = compiler
        .number("mesh.size", table.size.as_ref(), POSITIVE)?
        .unwrap_or(width / cells_across);
    Ok(MeshSource::Shape { shape, size })
}

fn periodicity(value: &Value) -> Option<Periodicity> {
    let names = match value {
        Value::Boolean(true) => return Some(Periodicity::FromFile),
        Value::Boolean(false) => &[][..],
        Value::Array(names) => names,
        name => std::slice::from_ref(name),
    };
    let axis = |name: &Value| {
        ["x", "y", "z"]
            .iter()
            .position(|axis| name.as_str().is_some_and(|name| name.eq_ignore_ascii_case(axis)))
    };
    let mut axes: Vec<usize> = names.iter().map(axis).collect::<Option<_>>()?;
    axes.sort_unstable();
    axes.dedup();
    Some(if axes.is_empty() { Periodicity::None } else { Periodicity::Axes(axes) })
}
