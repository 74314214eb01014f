//! Which of a file's frames a run needs, and whether it has them. They are *listed* by their times in the run and their places in the file.

use super::request::Request;
use super::timeline::{TIME_ROUNDING, Timeline};
use crate::error::{Result, brief, refuse};

pub fn timeline(request: &Request, listed: &[(f64, usize)]) -> Timeline {
    let frozen = request
        .at
        .map(|at| if at.is_finite() { at + request.shift } else { listed[listed.len() - 1].0 });
    Timeline::new(listed, frozen, request.repeats, request.holds)
}

/// The times between which a run to `end` needs it.
fn span(timeline: &Timeline, end: f64) -> [f64; 2] {
    timeline.frozen.map_or([0.0, end], |at| [at; 2])
}

/// The places in the timeline that such a run needs. If it does not cover the run, they are only the first, which tell whether the array
/// has other times than the file.
pub fn needed(timeline: &Timeline, end: f64, is_covered: bool) -> Vec<usize> {
    let ends = span(timeline, end).map(|t| timeline.knots(t)).into_iter().flatten();
    let ends = ends.filter(|end| end.1 > 0.0).map(|end| end.0);
    let all = match timeline.repeats {
        true => 1..=timeline.times.len() - 1,
        false => ends.clone().min().unwrap_or(0)..=ends.max().unwrap_or(0),
    };
    all.take(if is_covered { usize::MAX } else { 2 }).collect()
}

pub fn check_coverage(
    request: &Request,
    listed: &[(f64, usize)],
    timeline: &Timeline,
    end: f64,
    since: Option<&str>,
) -> Result<()> {
    let ([from, to], first, last) = (span(timeline, end), listed[0].0, listed[listed.len() - 1].0);
    let slack = TIME_ROUNDING * first.abs().max(last.abs());
    if first < last
        && !timeline.repeats
        && (from < first - slack || to > last + slack && !request.holds)
    {
        refuse!(
            "the series in {} runs from t = {} to {}{}, but is needed from {} to {}; change time.end, or give it a `shift`, an `at` or `repeat = true`",
            request.path.display(),
            brief(first),
            brief(last),
            since.map_or_else(String::new, |date| format!(" (in {date})")),
            brief(from),
            brief(to)
        );
    }
    Ok(())
}

pub fn describe(request: &Request, listed: &[(f64, usize)], since: Option<&str>) -> String {
    let times = match listed {
        [first, .., last] => {
            format!("{} times from {} to {}", listed.len(), brief(first.0), brief(last.0))
        }
        _ => "one time".into(),
    };
    let shifted = if request.shift == 0.0 {
        String::new()
    } else {
        format!(", shifted by {}", brief(request.shift))
    };
    since.map_or(times.clone(), |date| format!("{times}, in {date}{shifted}"))
}
