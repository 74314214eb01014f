//! `--from`: the state in a checkpoint of another mesh, degree or equation.

use std::path::{Path, PathBuf};

use super::{Console, restart};
use crate::case::Case;
use crate::error::{Error, Result, brief, refuse};
use crate::fem::Space;
use crate::law::Storage;
use crate::mesh::Part;
use crate::output::checkpoint::{self, Header};
use crate::parallel::Comm;
use crate::scheme::{Kept, State};
use crate::simulation::{GivenMesh, Problem};

/// The problem's first state. Collective.
pub fn state(problem: &mut Problem, path: &Path, console: &Console) -> Result<State> {
    let (case, space) = (&problem.case, &*problem.space);
    let mut carry = || {
        let header = restart::open(space.comm(), path)?;
        let time = if case.settings.is_steady { 0.0 } else { header.past.time };
        if time > case.settings.end {
            refuse!(
                "it is at t = {}, after time.end = {}; raise that",
                brief(time),
                brief(case.settings.end)
            );
        }
        let earlier = case.earlier(&header.past.case)?;
        let (given, files) = old_mesh(space.comm(), &earlier, case, path, &header)?;
        problem.files.extend(files.into_iter().chain([path.into()]));
        if given.size.dimension != space.dimension {
            refuse!("it is {}D, and this mesh is {}D", given.size.dimension, space.dimension);
        }
        let mesh = given.cut_at(space.comm(), header.contacts.clone())?.mesh;
        let part = Part::distribute(space.comm(), mesh, earlier.domain.refinements)?;
        let old_space = Space::new(space.halo.comm.clone(), part, earlier.settings.degree);
        let old = checkpoint::read(path, &old_space, &Storage::unit(&old_space))?;

        // The old space has no capacity here, so its own sum is the mass only if it had none.
        let mass = if earlier.physics.has_capacity() { header.mass } else { old.now.mass };
        let mass = case.has_capacity_of(&earlier, &header.past).then_some(mass);
        let (initial, range) = (case.physics.initial(), case.physics.range);
        case.physics.library.prepare(time);
        let (state, kept) = State::carried_over(
            (space, problem.storage.at(time)),
            (&old_space, &old),
            mass,
            time,
            &*initial,
            range,
        )?;
        console.say(format_args!(
            "Starting from {}: t = {}, P{} on {} cells",
            path.display(),
            brief(header.past.time),
            old_space.degree,
            old_space.global_cells()
        ));
        report(kept, mass, &state, console);
        Ok(state)
    };
    let outcome = carry().map_err(|error| case.explain(space.comm(), error));
    outcome.map_err(|error| error.at(format_args!("cannot start from {}", path.display())))
}

fn report(kept: Kept, mass: Option<f64>, state: &State, console: &Console) {
    match (kept, mass) {
        (Kept::Overlap, _) => console.warn(
            "the checkpoint is of another domain, so the mass is kept only where the two overlap; outside its mesh, u is equation.initial",
        ),
        (Kept::All, None) => console.note("the capacity is another, so u is kept and the mass is not"),
        (Kept::All, Some(mass)) if (state.now.mass - mass).abs() > 1e-11 * state.now.absolute_mass => {
            console.warn(format_args!(
                "the mass was {}, and is {}: the two meshes differ at their boundaries or in their capacities, and the range has no room to make up for that",
                brief(mass),
                brief(state.now.mass)
            ))
        }
        _ => {}
    }
}

/// The mesh of the `earlier` case, and the files that it is from. Collective.
fn old_mesh(
    comm: &Comm,
    earlier: &Case,
    case: &Case,
    checkpoint: &Path,
    header: &Header,
) -> Result<(GivenMesh, Vec<PathBuf>)> {
    let is_it = |given: &GivenMesh| {
        let found = comm.broadcast(given.mesh.as_ref().map(|mesh| mesh.description.fingerprint));
        u64::from(found) == header.mesh.checksum
    };
    let read = |earlier: &Case| {
        let mut given = GivenMesh::for_a_run(comm, earlier, &mut drop)?;
        let files = std::mem::take(&mut given.files);
        Ok(is_it(&given).then_some((given, files)))
    };
    let Some(path) = earlier.domain.path() else {
        return read(earlier)?
            .ok_or_else(|| Error::input("its mesh was from memory, and is not this case's"));
    };

    // The case in a checkpoint names its mesh relative to a file that may be anywhere.
    let places = || {
        let above = checkpoint.canonicalize().unwrap_or_default();
        let of_case = case.domain.path().map(PathBuf::from);
        let name = Path::new(path.file_name().unwrap_or_default());
        let beside = [path, name].map(|path| case.source.beside(path));
        let mut places: Vec<PathBuf> = header.mesh_file.iter().map(PathBuf::from).collect();
        places.extend(beside.into_iter().chain([path.into(), checkpoint.with_file_name(name)]));
        places.extend(above.ancestors().skip(1).map(|folder| folder.join(path)).chain(of_case));
        let mut seen = std::collections::HashSet::new();
        places.retain(|place| place.exists() && seen.insert(place.canonicalize().ok()));
        Ok(places.into_iter().map(PathBuf::into_os_string).collect::<Vec<_>>())
    };
    let mut first_error = None;
    for place in comm.on_root(places)? {
        match earlier
            .with_mesh_at(comm, place.into(), header.past.time, case)
            .and_then(|earlier| read(&earlier))
        {
            Ok(Some(found)) => return Ok(found),
            Ok(None) => {}
            Err(error) => _ = first_error.get_or_insert(error),
        }
    }
    let shown = header.mesh_file.clone().unwrap_or(path.display().to_string());
    let cause = first_error.map_or_else(String::new, |error: Error| format!(" ({error})"));
    refuse!(
        "its mesh, {shown}, is gone or has changed{cause}; put that file as it was beside the checkpoint"
    )
}
