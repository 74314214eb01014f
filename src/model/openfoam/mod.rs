//! An OpenFOAM case, of the .com or the .org line.

mod coupling;
mod dictionary;
mod dissect;
mod field;
mod flows;
mod folder;
mod poly_mesh;
mod results;
mod section;
mod stream;

use std::path::{Path, PathBuf};

use super::dissection::Dissection;
use super::reader::{Flows, Options, Quantity, Reader};
use crate::error::{Result, refuse, suggestion};
use crate::formats::Array;
use dictionary::Item;
use field::Field;
use folder::{Folder, MOVES};
use poly_mesh::PolyMesh;
use section::Section;

/// Of a density. If it changes by more from one time to another, water goes into storage.
const MOST_CHANGE: f64 = 1e-3;

pub struct Case {
    folder: Folder,
    /// The rest is known once it has been [dissected](Reader::dissect).
    mesh: PolyMesh,
    /// Within each piece's folder.
    mesh_folder: PathBuf,
    section: Option<Section>,
    /// If `phi` is a mass flux: the mean density, and that of each cell over the mean.
    density: Option<(f64, Vec<f64>)>,
    /// The `phi` that has told of that, with its frame.
    phi: std::cell::Cell<Option<(usize, Vec<Field>)>>,
}

impl Case {
    /// If there is one.
    pub fn open(path: &Path, options: &Options) -> Result<Option<Self>> {
        let Some(folder) = Folder::open(path)? else { return Ok(None) };
        if options.budget.is_some() || options.heads.is_some() || options.layers.is_some() {
            refuse!(
                "this is an OpenFOAM case, and flow.budget, flow.heads and mesh.layers are for MODFLOW; leave them out"
            );
        }
        Ok(Some(Self {
            folder,
            mesh: PolyMesh::default(),
            mesh_folder: PathBuf::new(),
            section: None,
            density: None,
            phi: None.into(),
        }))
    }

    /// One for each piece.
    fn fields(&self, frame: usize, name: &str) -> Result<Vec<Field>> {
        (0..self.folder.pieces.len())
            .map(|piece| Field::read(&self.folder.file(piece, frame, name)))
            .collect()
    }

    /// The values in all cells, if the `fields` have so many components.
    fn in_cells(&self, fields: &[Field], components: usize) -> Result<Vec<f64>> {
        if let Some(field) =
            fields.iter().find(|field| !field.is_on_cells || field.components != components)
        {
            return Err(field.error(format!(
                "it is not a field on the cells with {components} component{}",
                if components == 1 { "" } else { "s" }
            )));
        }
        let pieces = fields
            .iter()
            .zip(&self.mesh.pieces)
            .map(|(field, piece)| field.inside(piece.cells.len()));
        Ok(pieces.collect::<Result<Vec<_>>>()?.concat())
    }

    fn densities(&self, frame: usize) -> Result<Vec<f64>> {
        if !self.folder.has(frame, "rho") {
            refuse!(
                "its phi is in kg/s, and there is no rho beside it to tell the volume; have the solver write rho, or remove phi so that polder takes U"
            );
        }
        let fields = self.fields(frame, "rho")?;
        let values = self.in_cells(&fields, 1)?;
        if values.iter().all(|&rho| rho > 0.0) {
            Ok(values)
        } else {
            Err(fields[0].error("a density is not positive"))
        }
    }

    /// Each zone's name and cells.
    fn zones(&self) -> Result<Vec<(String, Vec<usize>)>> {
        let mut zones = Vec::<(String, Vec<usize>)>::new();
        for (folder, piece) in self.folder.pieces.iter().zip(&self.mesh.pieces) {
            let Some(path) = stream::find(&folder.join(&self.mesh_folder).join("cellZones")) else {
                continue;
            };
            let list = dictionary::read(&path, |stream, _| dictionary::named_list(stream))?;
            for (name, _) in &list.entries {
                let labels = match list.child(name).and_then(|zone| zone.get("cellLabels")) {
                    Some([.., Item::Numbers(labels)]) => labels.values.clone(),
                    Some([.., Item::List(words)]) => words
                        .iter()
                        .map(|word| {
                            if let Item::Word(word) = word {
                                word.parse().unwrap_or(-1.0)
                            } else {
                                -1.0
                            }
                        })
                        .collect(),
                    _ => Vec::new(),
                };
                if !labels.iter().all(|label| (0.0..piece.cells.len() as f64).contains(label)) {
                    refuse!(
                        "{}: the zone `{name}` has a cell that the mesh lacks; make the zones again",
                        path.display()
                    );
                }
                zones.push((
                    name.to_string(),
                    labels.iter().map(|&label| piece.cells.start + label as usize).collect(),
                ));
            }
        }
        Ok(zones)
    }
}

impl Reader for Case {
    fn times(&self) -> Vec<f64> {
        self.folder.times()
    }

    fn held_until(&self) -> Option<f64> {
        None
    }

    fn has_iterations(&self) -> bool {
        self.folder.is_steady
    }

    fn dissect(&mut self, frame: usize) -> Result<Dissection> {
        self.mesh_folder = self.folder.mesh_of(frame)?;
        self.folder
            .pieces
            .iter()
            .try_for_each(|piece| self.mesh.read_piece(&piece.join(&self.mesh_folder)))?;
        self.mesh.couple()?;
        self.section = Section::of(&self.mesh)?;
        let cells = dissect::dissect(&self.mesh, self.section)?;
        if let Some(frame) =
            (frame..self.times().len()).find(|&frame| self.folder.has(frame, "phi"))
        {
            let phi = self.fields(frame, "phi")?;
            if phi[0].is_mass_flux()? {
                let (densities, volumes) = (self.densities(frame)?, cells.volumes());
                let mean =
                    densities.iter().zip(&volumes).map(|(rho, volume)| rho * volume).sum::<f64>()
                        / volumes.iter().sum::<f64>();
                self.density = Some((mean, densities.iter().map(|rho| rho / mean).collect()));
            }
            self.phi.set(Some((frame, phi)));
        }
        Ok(cells)
    }

    fn packages(&self) -> Vec<String> {
        Vec::new()
    }

    fn flows(&self, frame: usize) -> Result<Flows> {
        if self.folder.mesh_of(frame)? != self.mesh_folder {
            refuse!("{MOVES}");
        }
        let (mut scale, weights) = (
            self.section.map_or(1.0, |section| section.scale),
            self.density.as_ref().map(|density| &density.1[..]),
        );
        let mut flows = if self.folder.has(frame, "phi") {
            let phi = self
                .phi
                .take()
                .filter(|known| known.0 == frame)
                .map_or_else(|| self.fields(frame, "phi"), |known| Ok(known.1))?;
            if phi[0].is_mass_flux()? != self.density.is_some() {
                return Err(phi[0].error(
                    "its dimensions are not those of the first phi; keep the times of one solver",
                ));
            }
            if let Some((mean, weights)) = &self.density {
                if self
                    .densities(frame)?
                    .iter()
                    .zip(weights)
                    .any(|(rho, weight)| (rho / (mean * weight) - 1.0).abs() > MOST_CHANGE)
                {
                    refuse!(
                        "its density changes with time, and polder's storage cannot; take one time with flow.at"
                    );
                }
                scale /= mean;
            }
            flows::of_phi(&self.mesh, &phi)?
        } else {
            let fields = self.fields(frame, "U")?;
            flows::of_velocity(
                &self.mesh,
                &fields,
                self.in_cells(&fields, 3)?.as_chunks().0,
                weights,
            )?
        };
        flows.through.iter_mut().for_each(|flow| *flow *= scale);
        Ok(flows)
    }

    fn has_weights(&self) -> bool {
        self.density.iter().flat_map(|density| &density.1).any(|weight| (weight - 1.0).abs() > 1e-9)
    }

    fn frames_with(&self, quantity: &Quantity) -> Result<Option<Vec<usize>>> {
        let frames = 0..self.times().len();
        let (name, known, kind) = match quantity {
            Quantity::Weight => return Ok(None),
            Quantity::Auxiliary { .. } => {
                refuse!("only a MODFLOW model's packages have auxiliary variables")
            }
            Quantity::Name(name) => {
                (name, self.zones()?.into_iter().map(|zone| zone.0).collect(), "zone")
            }
            Quantity::Field(name) => (
                name,
                frames
                    .clone()
                    .flat_map(|frame| self.folder.fields(frame))
                    .collect::<std::collections::BTreeSet<_>>(),
                "field",
            ),
        };
        if !known.contains(name) {
            let list = if known.is_empty() {
                "none".into()
            } else {
                Vec::from_iter(known.iter().cloned()).join(", ")
            };
            refuse!(
                "the case has no {kind} `{name}`{}\n    Its {kind}s are: {list}.",
                suggestion(name, known.iter().map(String::as_str))
            );
        }
        Ok(matches!(quantity, Quantity::Field(_))
            .then(|| frames.filter(|&frame| self.folder.has(frame, name)).collect()))
    }

    fn array(&self, quantity: &Quantity, frame: usize) -> Result<Array> {
        let (mut components, mut values) = (1, vec![0.0; self.mesh.cell_count()]);
        match quantity {
            Quantity::Name(name) => self
                .zones()?
                .into_iter()
                .filter(|zone| zone.0 == *name)
                .flat_map(|zone| zone.1)
                .for_each(|cell| values[cell] = 1.0),
            Quantity::Field(name) => {
                let fields = self.fields(frame, name)?;
                components = fields[0].components;
                values = self.in_cells(&fields, components)?;
            }
            _ => values = self.density.iter().flat_map(|density| density.1.clone()).collect(),
        }
        if components == 6 {
            (components, values) = (
                9,
                values
                    .chunks(6)
                    .flat_map(|tensor| [0, 1, 2, 1, 3, 4, 2, 4, 5].map(|at| tensor[at]))
                    .collect(),
            );
        }
        self.section.inspect(|section| section.turn(&mut values, components));
        Ok(Array { name: String::new(), components, on_cells: true, values })
    }

    fn prepare_output(&self, folder: &Path, kept: u64) -> std::io::Result<()> {
        results::prepare(&self.folder, &self.mesh_folder, folder, kept)
    }

    fn write(&self, folder: &Path, number: u64, time: f64, means: &[f64]) -> std::io::Result<()> {
        results::write(&self.folder, &self.mesh, folder, (number, time), means)
    }
}
