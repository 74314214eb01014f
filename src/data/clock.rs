//! Puts the times of all files on the case's one clock.

use crate::error::{Error, Result, refuse};
use crate::formats::{Date, Frame, Since, seconds_in};

#[derive(Clone, Default)]
pub struct Clock {
    /// The name and the seconds of `time.unit`, if the case sets it.
    pub unit: Option<(String, f64)>,
    /// The date at t = 0. Without one, each file's own reference date is that.
    pub start: Option<Date>,
}

impl Clock {
    /// Whether a file is in years, and the case names no unit. No such case is in seconds, so the times stay as they are.
    pub fn keeps_years(&self, frame: &Frame) -> bool {
        self.unit.is_none() && frame.unit == seconds_in("years")
    }

    /// The start for some dated series, given each one's label and first frame: the earliest instant that all cover, unless they have one
    /// reference date.
    pub fn common_start<'a>(
        firsts: impl Iterator<Item = (&'a str, &'a Frame)> + Clone,
    ) -> Result<Option<Date>> {
        let dated = || {
            firsts
                .clone()
                .filter_map(|(label, frame)| Some((label, frame.since.as_ref()?, frame.time?)))
        };
        let Some((_, reference, _)) = dated().next() else { return Ok(None) };
        if dated().all(|(_, since, _)| since.after(reference) == Some(0.0)) {
            return Ok(None);
        }
        let mut latest = None::<Date>;
        for (label, since, time) in dated() {
            let first = date_of(since).map_err(|error| error.at(label))?.plus(time);
            if latest.is_some_and(|latest| !latest.calendar.is_like(first.calendar)) {
                refuse!(
                    "{label}: its calendar is not that of the other dated series; give the date at t = 0 as time.start"
                );
            }
            latest = latest.filter(|&latest| latest.since(first) >= Some(0.0)).or(Some(first));
        }
        Ok(latest)
    }

    pub fn is_before(frame: &Frame, date: Date) -> bool {
        let own = frame.since.as_ref().and_then(|since| Some(since.date?.plus(frame.time?)));
        own.and_then(|own| own.since(date)).is_some_and(|seconds| seconds < 0.0)
    }

    /// Turns the times of a file's `frames` into the case's. Tells whether t = 0 is another date than their reference.
    pub fn set(&self, frames: &mut [Frame]) -> Result<bool> {
        let offset = match (&frames[0].since, self.start) {
            (Some(since), Some(start)) => date_of(since)?
                .since(start)
                .ok_or_else(|| Error::input("its calendar does not have the day of time.start"))?,
            _ => 0.0,
        };
        for frame in frames.iter_mut().filter(|frame| frame.unit.is_some()) {
            let unit = self
                .unit
                .as_ref()
                .map(|unit| unit.1)
                .or(frame.unit.filter(|_| self.keeps_years(frame)));
            frame.time = frame.time.map(|seconds| (seconds + offset) / unit.unwrap_or(1.0));
        }
        Ok(offset != 0.0)
    }

    /// What a dated file's times are, once they are [set](Self::set): "days since" a date, say.
    pub fn describe(&self, frame: &Frame) -> Option<String> {
        let (since, unit) =
            (frame.since.as_ref()?, self.unit.as_ref().map_or("seconds", |unit| &unit.0));
        Some(format!(
            "{unit} since {}",
            self.start.map_or_else(|| since.text.to_string(), |start| start.to_string())
        ))
    }
}

fn date_of(since: &Since) -> Result<Date> {
    since.date.ok_or_else(|| Error::input(format!("its reference date `{}` or its calendar is not understood; write it as 2020-03-01 12:00", since.text)))
}
