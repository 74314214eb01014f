//! One series from several files, each of which may have several times.

use super::feature::Feature;
use super::place::{Frame, Place, Since};
use crate::error::{Error, Result, refuse};

/// The frames of files that have their own times.
pub fn frames_of_all(places: &[Place]) -> Result<Vec<Frame>> {
    if let [only] = places {
        return only.frames();
    }
    let mut all = Vec::new();
    for place in places {
        let frames = place.frames()?;
        all.extend(
            frames.into_iter().map(|frame| Frame { file: Some(place.path.clone()), ..frame }),
        );
    }
    // A file that lacks the array has no times either.
    let (timed, others): (Vec<_>, Vec<_>) = all.into_iter().partition(|frame| frame.time.is_some());
    match others.first() {
        None => on_one_reference(timed),
        Some(frame) if timed.is_empty() && frame.read()?.arrays.is_empty() => {
            Ok(vec![frame.clone()])
        }
        Some(frame) => refuse!(
            "{} has no times of its own, or lacks the array; files without times go in a .pvd or a .series",
            frame.file.as_deref().unwrap_or(&places[0].path).display()
        ),
    }
}

/// The frames of files that a list names, each with a time. Where a file has several, its dates count; without dates, its first is at that time.
pub(super) fn frames_of_listed(listed: Vec<(Place, f64)>) -> Result<Vec<Frame>> {
    // Other formats would have to be read whole. A fault is told if the file is needed.
    let own = |place: &Place| {
        place.is_read_in_parts().then(|| place.frames().ok()).flatten().unwrap_or_default()
    };
    let listed: Vec<_> =
        listed.into_iter().map(|(place, time)| (own(&place), place, time)).collect();
    let has_several = listed.iter().any(|(own, ..)| own.len() > 1);
    let are_dated = listed.iter().flat_map(|(own, ..)| own).all(|frame| frame.since.is_some());
    let mut all = Vec::new();
    for (own, place, time) in listed {
        let file = Some(place.path.clone());
        let Some(first) = own.first().and_then(|frame| frame.time).filter(|_| has_several) else {
            let per_seconds = own.first().and_then(|frame| frame.per_seconds);
            all.push(Frame {
                per_seconds,
                ..Frame::new(Some(time), move || place.only_grid()).in_file(file)
            });
            continue;
        };
        for frame in own {
            let inner = frame.clone();
            let read = move || {
                let mut grid = inner.read()?;
                grid.remarks.features.insert(Feature::SeveralTimesInAListedFile);
                Ok(grid)
            };
            let Frame { time: own, unit, since, per_seconds, .. } = frame;
            let (time, since) =
                if are_dated { (own, since) } else { (own.map(|own| time + (own - first)), None) };
            all.push(Frame {
                unit,
                since,
                per_seconds,
                ..Frame::new(time, read).in_file(file.clone())
            });
        }
    }
    if has_several && are_dated { on_one_reference(all) } else { Ok(all) }
}

/// In the order of their times, which count from the earliest of their reference dates.
fn on_one_reference(mut frames: Vec<Frame>) -> Result<Vec<Frame>> {
    let offset = |frame: &Frame, reference: &Option<Since>| {
        let seconds = match (&frame.since, reference) {
            (None, None) => Some(0.0),
            (Some(own), Some(other)) => own.after(other),
            _ => None,
        };
        let name =
            || frame.file.as_deref().map_or_else(String::new, |file| file.display().to_string());
        seconds.ok_or_else(|| Error::input(format!("the times of {} cannot be compared with the other files'; give all a date and one calendar", name())))
    };
    let mut reference = frames[0].since.clone();
    for frame in &frames {
        if offset(frame, &reference)? < 0.0 {
            reference.clone_from(&frame.since);
        }
    }
    for frame in &mut frames {
        let offset = offset(frame, &reference)?;
        (frame.time, frame.since) = (frame.time.map(|time| time + offset), reference.clone());
    }
    frames.sort_by(|a, b| a.time.unwrap_or(0.0).total_cmp(&b.time.unwrap_or(0.0)));
    Ok(frames)
}
