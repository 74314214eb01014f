//! METIS splits the cells, and each rank gets its part.

use metis::Idx;

use super::part::Part;
use super::raw::NONE;
use super::topology::Mesh;
use crate::error::{Error, Result};
use crate::parallel::Comm;

impl Part {
    /// Shares out rank 0's mesh, and frees it. Collective.
    pub fn distribute(comm: &Comm, mesh: Option<Mesh>, refinements: u32) -> Result<Self> {
        let description = comm.broadcast(mesh.as_ref().map(|mesh| mesh.description.clone()));
        let parts = comm.agree(mesh.as_ref().map(|mesh| split(mesh, comm.size())).transpose())?;
        let roots = comm.scatter(|rank| {
            let of = |(mesh, parts): (&Mesh, &Vec<Vec<u32>>)| {
                parts[rank].iter().map(|&cell| mesh.root(cell as usize)).collect()
            };
            mesh.as_ref().zip(parts.as_ref()).map_or_else(Vec::new, of)
        });
        Ok(Self::new(description, roots, refinements))
    }
}

/// Each rank's cells.
fn split(mesh: &Mesh, ranks: usize) -> Result<Vec<Vec<u32>>> {
    let mut parts = vec![Vec::new(); ranks];
    for (rank, cell) in assign(mesh, ranks)?.into_iter().zip(0..) {
        parts[rank as usize].push(cell);
    }
    Ok(parts)
}

/// Each cell's rank. Some ranks may get none. Cells that are cut from one stay together, as data on that one need.
fn assign(mesh: &Mesh, ranks: usize) -> Result<Vec<Idx>> {
    if mesh.parents.is_empty() {
        return partition(&mesh.neighbours, None, ranks);
    }
    let count = mesh.description.uncut_cells as usize;
    let (mut neighbours, mut weights) = (vec![[NONE; 4]; count], vec![0; count]);
    for (&parent, of_cell) in mesh.parents.iter().zip(&mesh.neighbours) {
        weights[parent as usize] += 1;
        for &other in of_cell
            .iter()
            .filter_map(|&other| mesh.parents.get(other as usize))
            .filter(|&&other| other != parent)
        {
            let mut slots = neighbours[parent as usize].iter_mut();
            *slots
                .find(|slot| [other, NONE].contains(slot))
                .expect("a cell has four neighbours at most") = other;
        }
    }
    let of_parents = partition(&neighbours, Some(&weights), ranks)?;
    Ok(mesh.parents.iter().map(|&parent| of_parents[parent as usize]).collect())
}

fn partition(neighbours: &[[u32; 4]], weights: Option<&[Idx]>, ranks: usize) -> Result<Vec<Idx>> {
    let cells = neighbours.len();
    // METIS prints complaints when it has to split fewer cells than there are parts to fill.
    if ranks == 1 || cells < 4 * ranks {
        return Ok((0..cells).map(|cell| (cell * ranks / cells) as Idx).collect());
    }
    let (mut starts, mut adjacent) = (vec![0], Vec::new());
    for (cell, mut neighbours) in neighbours.iter().copied().enumerate() {
        // A thin periodic mesh can join two cells twice, or a cell to itself; METIS takes neither.
        neighbours.sort_unstable();
        let distinct = neighbours.chunk_by(|a, b| a == b).map(|run| run[0]);
        adjacent.extend(
            distinct.filter(|&other| other != NONE && other != cell as u32).map(|c| c as Idx),
        );
        starts.push(Idx::try_from(adjacent.len()).map_err(|_| {
            Error::input(
                "the mesh has too many cells for METIS; use a coarser one with mesh.refine",
            )
        })?);
    }
    let failed = |cause: &dyn std::fmt::Display| Error::failure(format!("METIS failed: {cause}"));
    let graph = metis::Graph::new(1, ranks as Idx, &starts, &adjacent).map_err(|e| failed(&e))?;
    let graph = weights.into_iter().fold(graph, metis::Graph::set_vwgt);
    let mut rank_of = vec![0; cells];
    graph.set_option(metis::option::UFactor(10)).part_kway(&mut rank_of).map_err(|e| failed(&e))?;
    Ok(rank_of)
}
