//! What users of other programs are apt to type on the command line.

use clap::error::{ContextKind, ContextValue, Error, ErrorKind};
use std::time::Duration;

/// As in 3h50m; or in one of SLURM's forms that have a colon or a hyphen.
pub fn wall_time(text: &str) -> Result<Duration, String> {
    let (days, rest) = text.split_once('-').map_or((None, text), |(days, rest)| (Some(days), rest));
    let parts: Vec<_> = days.into_iter().chain(rest.split(':')).collect();
    let units: &[&str] = match (days, parts.len()) {
        (Some(_), 2..=4) => &["d", "h", "m", "s"],
        (None, 2) => &["m", "s"],
        (None, 3) => &["h", "m", "s"],
        _ => &[""],
    };
    let spelt = if units.len() == 1 {
        text.into()
    } else {
        parts.iter().zip(units).map(|(part, unit)| format!("{part}{unit}")).collect::<String>()
    };
    humantime::parse_duration(&spelt)
        .map_err(|cause| format!("{cause}; write it as 3h50m or 3:50:00"))
}

/// Replaces clap's tip where that would lead astray.
pub fn with_tip(mut error: Error) -> Error {
    let argument = error.get(ContextKind::InvalidArg).map(ToString::to_string).unwrap_or_default();
    let tip = match error.kind() {
        ErrorKind::UnknownArgument if ["-n", "--np"].contains(&&argument[..]) => {
            "the launcher sets the ranks, as in `mpirun -n 2 polder run CASE`"
        }
        ErrorKind::MissingRequiredArgument
            if std::env::args_os().any(|word| word == "--restart") =>
        {
            "put the case first, since `--restart` takes the next word for a checkpoint"
        }
        _ => return error,
    };
    error.insert(ContextKind::Suggested, ContextValue::StyledStrs(vec![tip.into()]));
    error
}
