//! The files of a run, written as the time loop asks.

use super::Console;
use super::restart::Resumed;
use crate::case::Case;
use crate::error::Result;
use crate::fem::Space;
use crate::output::checkpoint::{self, Fingerprint, Header};
use crate::output::summary::Summary;
use crate::output::{Folder, Probes, Records, Series, picture, vtkhdf};
use crate::parallel::Comm;
use crate::scheme::{Parameters, Scheme, State};

pub struct Output<'a> {
    case: &'a Case,
    space: &'a Space,
    folder: Folder,
    /// On rank 0.
    records: Option<Records>,
    series: Option<Series>,
    probes: Probes<'a>,
    header: Header,
    /// The steps of checkpoints that do not count among those kept.
    damaged: Vec<u64>,
}

impl<'a> Output<'a> {
    /// Nothing of an earlier run is touched before this. Collective.
    pub fn start(
        case: &'a Case,
        space: &'a Space,
        parameters: Parameters,
        folder: Folder,
        state: &State,
        resumed: Option<Resumed>,
        console: &Console,
    ) -> Result<Self> {
        let probes = Probes::locate(space, &case.settings.probes)
            .map_err(|error| error.at(case.source.locate("output.probes")))?;
        let start_records = || {
            if !resumed.as_ref().is_some_and(|resumed| resumed.continues_folder) {
                folder.clear()?;
            }
            folder.tidy()?;
            let earlier = resumed.as_ref().map(|resumed| resumed.path.with_file_name("."));
            let names = case.settings.probes.iter().map(|probe| probe.0.clone()).collect();
            let (sides, has_velocity) = (case.named_sides(&space.mesh), case.physics.is_velocity());
            let (records, lacking) = Records::start(
                &folder.path,
                earlier.as_deref(),
                state.step,
                sides,
                names,
                has_velocity,
            )?;
            if !lacking.is_empty() {
                console.warn(format_args!(
                    "rows from before the restart are missing from {}",
                    lacking.join(" and ")
                ));
            }
            Ok(records)
        };
        let records = space.comm().agree(space.comm().is_root().then(start_records).transpose())?;
        let (snapshots, damaged) = resumed
            .as_ref()
            .map_or((0, Vec::new()), |resumed| (resumed.snapshots, resumed.damaged.clone()));
        let series = space.comm().is_root().then(|| Series::start(&folder, snapshots));
        let series = space.comm().agree(series.transpose())?;
        let header = Header {
            case: case.resolved(parameters)?,
            law: case.law_name(),
            data: case.data_checksums(),
            time: state.time,
            mesh: Fingerprint::of(space),
            snapshots,
        };
        Ok(Self { case, space, folder, records, series, probes, header, damaged })
    }

    pub fn comm(&self) -> &'a Comm {
        self.space.comm()
    }

    /// The next time after `t` that a step must land on.
    pub fn next_time(&self, t: f64) -> f64 {
        let end = self.case.settings.end;
        // A multiple of `every` that is `t` or `end` but for rounding is no time of its own.
        let next = |every: f64| ((t / every + 1e-9).floor() + 1.0) * every;
        self.case.settings.every.map(next).filter(|&next| next < end * (1.0 - 1e-12)).unwrap_or(end)
    }

    /// Collective, but the outcome is this rank's own.
    pub fn record(&mut self, state: &State) -> Result<()> {
        let probes = self.probes.read(state);
        self.records.as_mut().map_or(Ok(()), |records| records.record(state, probes))
    }

    pub fn snapshot(&mut self, state: &State, scheme: &mut Scheme) -> Result<()> {
        if self.case.settings.snapshots {
            vtkhdf::write(
                &self.folder.snapshot(self.header.snapshots),
                self.space,
                &state.u,
                scheme.derived_velocity(state.time),
                state.time,
                self.case.settings.linear_cells,
            )?;
            let listed =
                self.series.as_mut().map(|series| series.add(self.header.snapshots, state.time));
            self.space.comm().agree(listed.transpose())?;
            self.header.snapshots += 1;
        }
        Ok(())
    }

    pub fn checkpoint(&mut self, state: &State) -> Result<()> {
        let comm = self.space.comm();
        comm.agree(self.records.as_mut().map_or(Ok(()), Records::sync))?;
        checkpoint::write(&self.folder.checkpoint(state.step), self.space, state, &self.header)?;
        self.damaged.retain(|&step| step != state.step);
        comm.on_root(|| {
            self.folder.prune(state.step, self.case.settings.keep_checkpoints, &self.damaged)
        })
    }

    pub fn picture(&self, state: &State) -> Result<()> {
        if !self.case.settings.picture {
            return Ok(());
        }
        let draw = |records: &Records| {
            records.draw(&self.folder.path.join(Folder::CURVES), &self.case.source.name)
        };
        self.comm().agree(self.records.as_ref().map_or(Ok(()), draw))?;
        picture::write(
            &self.folder.path.join(Folder::PICTURE),
            &self.case.source.name,
            self.case.domain.bounds(&self.space.mesh),
            self.space,
            state,
        )
    }

    pub fn summary(&self, summary: &Summary) -> Result<()> {
        self.comm().on_root(|| summary.write(&self.folder.path.join(Folder::SUMMARY)))
    }
}
