//! Dates in CF's calendars, and units of time.

use chrono::{Datelike, NaiveDate, TimeDelta};
use regex_lite::Regex;
use std::fmt;
use std::sync::LazyLock;

const DAY: f64 = 86_400.0;

/// The seconds in a unit. A year has 365.25 days.
pub fn seconds_in(unit: &str) -> Option<f64> {
    Some(match &unit.trim().to_lowercase()[..] {
        "nanoseconds" | "nanosecond" | "ns" => 1e-9,
        "microseconds" | "microsecond" | "us" => 1e-6,
        "milliseconds" | "millisecond" | "msec" | "ms" => 1e-3,
        "seconds" | "second" | "secs" | "sec" | "s" => 1.0,
        "minutes" | "minute" | "mins" | "min" => 60.0,
        "hours" | "hour" | "hrs" | "hr" | "h" => 3600.0,
        "days" | "day" | "d" => DAY,
        "weeks" | "week" => 7.0 * DAY,
        "years" | "year" | "yr" => 365.25 * DAY,
        _ => return None,
    })
}

#[derive(Clone, Copy, PartialEq)]
pub enum Calendar {
    /// Julian before 15 October 1582, and Gregorian from then on.
    Standard,
    Gregorian,
    Julian,
    /// A model's, in which every year has so many days.
    Fixed(u16),
}

impl Calendar {
    pub fn named(name: &str) -> Option<Self> {
        Some(match &name.to_lowercase()[..] {
            "" | "standard" | "gregorian" => Self::Standard,
            "proleptic_gregorian" => Self::Gregorian,
            "julian" => Self::Julian,
            "noleap" | "no_leap" | "365_day" => Self::Fixed(365),
            "all_leap" | "366_day" => Self::Fixed(366),
            "360_day" => Self::Fixed(360),
            _ => return None,
        })
    }

    /// Whether the two count the same days.
    pub fn is_like(self, other: Self) -> bool {
        self == other || !matches!(self, Self::Fixed(_)) && !matches!(other, Self::Fixed(_))
    }
}

#[derive(Clone, Copy)]
pub struct Date {
    pub calendar: Calendar,
    day: (i32, u32, u32),
    /// Since that day began, in UTC. They may be many days' worth.
    seconds: f64,
}

impl Date {
    /// The year comes first. A time of day may follow, and then a zone.
    pub fn parse(text: &str, calendar: Calendar) -> Option<Self> {
        static FORM: LazyLock<Regex> = LazyLock::new(|| {
            let time = r"(?:[ T_]+(\d\d?)(?::(\d\d?)(?::(\d\d?(?:\.\d*)?))?)?)?";
            let zone = r"\s*(?:Z|UTC|GMT)?(?:([-+ ])(\d\d?)(?::?(\d\d))?)?";
            Regex::new(&format!(r"(?i)^(\d{{1,4}})[-/](\d\d?)[-/](\d\d?){time}{zone}$"))
                .expect("it is sound")
        });
        let parts = FORM.captures(text.trim())?;
        let number = |index: usize| {
            parts.get(index).map_or(0.0, |part| part.as_str().parse().unwrap_or(0.0))
        };
        let [year, month, day, hour, minute, second] = [1, 2, 3, 4, 5, 6].map(number);
        let sign = if parts.get(7).is_some_and(|sign| sign.as_str() == "-") { -1.0 } else { 1.0 };
        let seconds =
            3600.0 * (hour - sign * number(8)) + 60.0 * (minute - sign * number(9)) + second;
        let date = Self { calendar, day: (year as i32, month as u32, day as u32), seconds };
        (hour <= 24.0 && minute < 60.0 && second < 61.0 && date.day_number().is_some())
            .then_some(date)
    }

    pub fn plus(self, seconds: f64) -> Self {
        Self { seconds: self.seconds + seconds, ..self }
    }

    /// In seconds. If their calendars are not [alike](Calendar::is_like), the `other` is read in this one's, which may lack that day.
    pub fn since(self, mut other: Self) -> Option<f64> {
        if !self.calendar.is_like(other.calendar) {
            other.calendar = self.calendar;
        }
        Some(
            DAY * f64::from(self.day_number()? - other.day_number()?)
                + (self.seconds - other.seconds),
        )
    }

    /// In the calendars of the real world, the first day of the Gregorian year 1 has the number 1.
    fn day_number(self) -> Option<i32> {
        let (year, month, day) = self.day;
        let within = |is_leap: bool| {
            Some(NaiveDate::from_ymd_opt(2001 - i32::from(is_leap), month, day)?.ordinal() as i32)
        };
        match self.calendar {
            Calendar::Fixed(360) => ((1..=12).contains(&month) && (1..=30).contains(&day))
                .then(|| 360 * year + (30 * month + day) as i32),
            Calendar::Fixed(days) => Some(i32::from(days) * year + within(days == 366)?),
            Calendar::Gregorian => {
                Some(NaiveDate::from_ymd_opt(year, month, day)?.num_days_from_ce())
            }
            Calendar::Standard if self.day >= (1582, 10, 15) => {
                Self { calendar: Calendar::Gregorian, ..self }.day_number()
            }
            Calendar::Standard | Calendar::Julian => {
                Some(365 * (year - 1) + (year - 1).div_euclid(4) + within(year % 4 == 0)? - 2)
            }
        }
    }
}

impl fmt::Display for Date {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let midnight = self
            .day_number()
            .and_then(NaiveDate::from_num_days_from_ce_opt)
            .and_then(|day| day.and_hms_opt(0, 0, 0));
        let later = TimeDelta::try_milliseconds((1e3 * self.seconds).round() as i64);
        match midnight.zip(later).and_then(|(midnight, later)| midnight.checked_add_signed(later)) {
            Some(instant) if !matches!(self.calendar, Calendar::Fixed(_)) => {
                write!(formatter, "{instant}")
            }
            _ => {
                let (year, month, day) = self.day;
                write!(formatter, "{year:04}-{month:02}-{day:02}")?;
                if self.seconds == 0.0 {
                    Ok(())
                } else {
                    write!(formatter, " and {} days", self.seconds / DAY)
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_calendar_has_its_own_days() {
        for (calendar, earlier, later, days) in [
            ("standard", "1582-10-04", "1582-10-15", 1.0),
            ("standard", "1-1-1 00:00:0.0", "1970-01-01T00:00Z", 719_164.0),
            ("proleptic_gregorian", "0001-01-01", "1970-01-01 00:00 UTC", 719_162.0),
            ("standard", "2020-2-28 6:00 -6:00", "2020-03-01 12:00:00", 2.0),
            ("noleap", "2020-02-28", "2021-03-01", 366.0),
            ("360_day", "2020-02-30", "2021-03-01", 361.0),
        ] {
            let [earlier, later] = [earlier, later]
                .map(|text| Date::parse(text, Calendar::named(calendar).unwrap()).unwrap());
            assert_eq!(later.since(earlier), Some(days * DAY), "{earlier} to {later}");
        }
    }
}
