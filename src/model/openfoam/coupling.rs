//! Joins the faces of processor and cyclic patches, and parts those of baffles.

use rustc_hash::{FxHashMap, FxHashSet};

use super::poly_mesh::{Patch, PolyMesh};
use crate::error::{Error, Result, refuse};
use crate::mesh::geometry::{Point, bounding_box, difference, distance, norm};
use crate::mesh::{NONE, Sets, Translation};

/// Of the greatest coordinate: how far a point may be from its image. OpenFOAM writes six digits.
const ROUNDING: f64 = 2e-5;

impl PolyMesh {
    pub fn couple(&mut self) -> Result<()> {
        self.twins = vec![NONE; self.cells.len()];
        let slack = ROUNDING
            * bounding_box(&self.points)
                .as_flattened()
                .iter()
                .fold(0.0, |most, x| x.abs().max(most));
        let (mut same, mut images) =
            (Sets::new(self.points.len()), Vec::<(Point, Vec<[u32; 2]>)>::new());
        for (near, far) in self.coupled_patches()? {
            let mut pairs = Vec::new();
            for (a, b) in near.faces.clone().zip(far.faces.clone()) {
                // The two faces begin at the same point, and turn in opposite senses.
                let back = self.face(b).iter().rev().cycle().skip(self.face(b).len() - 1);
                pairs.extend(self.face(a).iter().zip(back).map(|(&from, &to)| [from, to]));
                (self.twins[a], self.twins[b]) = (b as u32, a as u32);
                let (first, second) = (a.min(b), a.max(b));
                self.cells[first][1] = self.cells[second][0];
                self.cells[second][0] = NONE;
            }
            let apart = |&[from, to]: &[u32; 2]| {
                difference(self.points[to as usize], self.points[from as usize])
            };
            let shift = apart(&pairs[0]);
            if pairs.iter().any(|pair| distance(apart(pair), shift) > slack) {
                refuse!(
                    "the patches `{}` and `{}` are not one translation apart, and polder's periodicity cannot rotate; mesh the whole circle",
                    near.name,
                    far.name
                );
            } else if near.kind == "processor" || norm(shift) <= slack {
                pairs.iter().for_each(|&[from, to]| same.join(from, to));
            } else if let Some(known) =
                images.iter_mut().find(|known| distance(known.0, shift) <= slack)
            {
                known.1.extend(pairs);
            } else {
                images.push((shift, pairs));
            }
        }
        let numbers = same.firsts();
        self.corners.iter_mut().for_each(|v| *v = numbers[*v as usize]);
        for (shift, pairs) in images {
            let pairs: Vec<_> =
                pairs.iter().map(|pair| pair.map(|v| numbers[v as usize])).collect();
            // Exact images have the same flows through their facets.
            for &[from, to] in &pairs {
                self.points[to as usize] =
                    [0, 1, 2].map(|axis| self.points[from as usize][axis] + shift[axis]);
            }
            self.translations
                .push(Translation { shift, sources: pairs.iter().map(|pair| pair[0]).collect() });
        }
        self.part_baffles();
        Ok(())
    }

    /// Each pair once, if it has faces.
    fn coupled_patches(&self) -> Result<Vec<(Patch, Patch)>> {
        let mut pairs = Vec::new();
        for (number, piece) in self.pieces.iter().enumerate() {
            let cyclic = |name: &str| piece.patches.iter().position(|patch| patch.name == name);
            let opposite = |name: &str| piece.patches[cyclic(name)?].entries.word("neighbourPatch");
            for patch in piece.patches.iter().filter(|patch| !patch.faces.is_empty()) {
                let other = patch
                    .entries
                    .word("neighbProcNo")
                    .and_then(|word| word.parse().ok())
                    .unwrap_or(number);
                let side = match &patch.kind[..] {
                    "processor" => None,
                    "processorCyclic" => patch.entries.word("referPatch"),
                    "cyclic" | "cyclicSlip" => Some(&patch.name[..]),
                    kind if kind.contains("AMI")
                        || kind.contains("ACMI")
                        || kind.starts_with("nonConformal")
                        || kind == "overset" =>
                    {
                        refuse!(
                            "the patch `{}` is of the type {kind}, whose faces do not match; solve the flow on a conforming mesh",
                            patch.name
                        )
                    }
                    _ => continue,
                };
                let is_twin = |far: &&Patch| match far.entries.word("neighbProcNo") {
                    Some(back) => {
                        other != number
                            && back.parse() == Ok(number)
                            && far.entries.word("referPatch") == side.and_then(opposite)
                    }
                    None => {
                        other == number
                            && far.name != patch.name
                            && Some(&far.name[..]) == side.and_then(opposite)
                    }
                };
                let fits = |far: &&Patch| {
                    far.faces.len() == patch.faces.len()
                        && far
                            .faces
                            .clone()
                            .zip(patch.faces.clone())
                            .all(|(a, b)| self.face(a).len() == self.face(b).len())
                };
                let far = self
                    .pieces
                    .get(other)
                    .and_then(|piece| piece.patches.iter().find(is_twin))
                    .filter(fits);
                let far = far.ok_or_else(|| Error::input(format!("the patch `{}` has none to match it; copy all processor folders, or make the mesh again", patch.name)))?;
                if side
                    .map_or(number < other, |side| cyclic(side) < opposite(side).and_then(cyclic))
                {
                    pairs.push((patch.clone(), far.clone()));
                }
            }
        }
        let mut faces: Vec<_> =
            pairs.iter().flat_map(|(near, far)| [near.faces.start, far.faces.start]).collect();
        faces.sort_unstable();
        if faces.windows(2).any(|pair| pair[0] == pair[1]) {
            refuse!("a patch is coupled to two others; make the mesh again");
        }
        Ok(pairs)
    }

    /// `createBaffles` leaves a thin wall's two faces with the same points, through which u would pass. Each side gets its own.
    fn part_baffles(&mut self) {
        let (mut seen, mut is_on_baffle) = (FxHashSet::default(), vec![false; self.points.len()]);
        for face in (0..self.cells.len())
            .filter(|&face| self.cells[face][1] == NONE && self.twins[face] == NONE)
        {
            let mut key = self.face(face).to_vec();
            key.sort_unstable();
            if !seen.insert(key) {
                self.face(face).iter().for_each(|&v| is_on_baffle[v as usize] = true);
            }
        }
        if !is_on_baffle.contains(&true) {
            return;
        }
        let uses = || {
            (0..self.cells.len()).flat_map(|face| self.places(face).map(move |place| (face, place)))
        };
        let uses: Vec<_> =
            uses().filter(|&(_, place)| is_on_baffle[self.corners[place] as usize]).collect();
        let (mut slots, mut sides) = (FxHashMap::default(), Sets::new(2 * uses.len()));
        let mut slot = |point: u32, cell: u32| {
            let next = slots.len() as u32;
            *slots.entry((point, cell)).or_insert(next)
        };
        let of_uses: Vec<_> =
            uses.iter().map(|&(face, place)| slot(self.corners[place], self.owner(face))).collect();
        for (&(face, place), &own) in
            uses.iter().zip(&of_uses).filter(|both| self.cells[both.0.0][1] != NONE)
        {
            sides.join(own, slot(self.corners[place], self.cells[face][1]));
        }
        let mut copies = FxHashMap::default();
        for ((_, place), own) in uses.into_iter().zip(of_uses) {
            let point = self.corners[place];
            self.corners[place] = *copies.entry(sides.find(own)).or_insert_with(|| {
                if std::mem::take(&mut is_on_baffle[point as usize]) {
                    return point;
                }
                self.points.push(self.points[point as usize]);
                self.points.len() as u32 - 1
            });
        }
    }
}
