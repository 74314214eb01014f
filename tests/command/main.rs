//! The `polder` command, run as users run it: real processes, under mpirun.

mod accuracy;
mod coefficients;
mod commands;
mod data;
mod doubts;
mod entropy;
mod events;
mod failures;
mod folder;
mod implicit;
mod input;
mod interruption;
mod job;
mod laws;
mod locality;
mod meshes;
mod pinned;
mod ranks;
mod reference;
mod restart;
mod results;
mod sources;
mod steady;
mod stiff;
mod terms;
mod walls;
