//! Writes a checkpoint.

use std::path::Path;

use super::contents::FORMAT_VERSION;
use super::totals::{counters, reals};
use super::{Fingerprint, Header};
use crate::case::Past;
use crate::error::{Error, Result};
use crate::fem::Space;
use crate::output::global_order::GlobalOrder;
use crate::output::{NodalStatistics, shared_file};
use crate::scheme::{CurvePoint, History, State, Trial};

/// The size of the nodal data of a state with so many `vectors`. The coordinates go with them.
pub fn bytes(nodes: u64, vectors: usize) -> u64 {
    nodes * 8 * (vectors as u64 + 3)
}

/// Returns about how many bytes it has. Collective.
pub fn write(
    path: &Path,
    space: &Space,
    state: &State,
    statistics: Option<&NodalStatistics>,
    header: &Header,
) -> Result<u64> {
    let mut vectors = vec![("u".to_owned(), &*state.u)];
    if let Some(History { rates, earlier, .. }) = &state.history {
        vectors.extend(earlier.iter().zip(1..).map(|((_, u), k)| (format!("earlier_{k}"), &**u)));
        vectors.extend(rates.iter().zip(1..).map(|(rate, k)| (format!("rate_{k}"), &**rate)));
    }
    if let Some(NodalStatistics { mean, greatest, .. }) = statistics {
        vectors.extend([("mean".into(), &mean[..]), ("max".into(), greatest)]);
    }
    let (Past { case, law, data, .. }, mesh_file) = (&header.past, header.mesh_file.as_deref());
    let contacts = serde_json::to_string(&header.contacts).map_err(Error::failure)?;
    let texts = [
        ("case", &case[..]),
        ("contacts", &contacts),
        ("data", data),
        ("law", law),
        ("mesh_file", mesh_file.unwrap_or("")),
    ];
    let bytes = bytes(space.global_nodes(), vectors.len())
        + texts.iter().map(|text| text.1.len() as u64).sum::<u64>();
    shared_file::write(space.comm(), path, bytes, true, |file| {
        file.attribute("/", "format_version", &[FORMAT_VERSION])?;
        file.text_attribute("/", "written_by", concat!("polder ", env!("CARGO_PKG_VERSION")))?;
        let Fingerprint { cells, refine, checksum } = header.mesh;
        file.attribute("/", "mesh_fingerprint", &[cells, refine, checksum])?;
        file.attribute("/", "snapshots", &[header.frames.written])?;
        file.attribute("/", "snapshot_is_due", &[u8::from(header.frames.is_due)])?;
        file.attribute("/", "mass", &[state.now.mass])?;
        if let Some(&NodalStatistics { asked, since, .. }) = statistics {
            file.attribute("/", "statistics_from", &[asked, since])?;
        }
        file.attribute("/", "step", &[state.step])?;
        file.attribute("/", "time", &[state.time])?;
        file.attribute("/", "range", &state.range)?;
        file.attribute("/", "widest_range", &state.widest_range)?;
        file.attribute("/", "reach", &state.tabulated_range)?;
        if let Some(History {
            start,
            allowed_step,
            wave_step,
            earlier,
            leaving,
            probe_ranges,
            ..
        }) = &state.history
        {
            let before = earlier.iter().skip(1).map(|&(time, _)| time);
            file.attribute(
                "/",
                "earlier_times",
                &[*start].into_iter().chain(before).collect::<Vec<_>>(),
            )?;
            file.attribute("/", "wave_step", &[*wave_step])?;
            file.attribute("/", "allowed_step", &[*allowed_step])?;
            if !probe_ranges.is_empty() {
                file.attribute("/", "probe_ranges", probe_ranges.as_flattened())?;
            }
            if !leaving.is_empty() {
                let numbers = |point: &Option<CurvePoint>| {
                    [point.map(|point| point.mean), point.and_then(|point| point.slope)]
                        .map(|value| value.unwrap_or(f64::NAN))
                };
                file.attribute(
                    "/",
                    "leaving",
                    &leaving.iter().flat_map(numbers).collect::<Vec<_>>(),
                )?;
            }
        }
        if let Some(Trial { explicit_rate, allowance, loss }) = state.trial {
            file.attribute("/", "trial", &[explicit_rate, allowance, loss])?;
        }
        let (mut balance, mut diagnostics) = (state.balance.clone(), state.diagnostics.clone());
        reals(&mut balance, &mut diagnostics)
            .into_iter()
            .try_for_each(|(name, values)| file.attribute("/", name, values))?;
        counters(&mut diagnostics)
            .into_iter()
            .try_for_each(|(name, value)| file.attribute("/", name, &[*value]))?;
        texts.iter().try_for_each(|(name, text)| file.root_dataset(name, text.as_bytes()))?;

        let order = GlobalOrder::new(space, space.halo.owned);
        let coordinates = ["x", "y", "z"]
            .into_iter()
            .enumerate()
            .map(|(axis, name)| (name, &space.x[axis * space.len()..]));
        vectors
            .iter()
            .map(|(name, values)| (&name[..], *values))
            .chain(coordinates)
            .try_for_each(|(name, values)| file.dataset(name, 1, &order.to_block(values)))
    })?;
    Ok(bytes)
}
