//! The one error type, and the help that its messages offer.

use std::fmt::Display;

/// A result whose error is polder's.
pub type Result<T> = std::result::Result<T, Error>;

/// Why a call failed, as one message that names the cause and, where known, the remedy.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{message}")]
#[non_exhaustive]
pub struct Error {
    message: String,
    bad_input: bool,
    /// Every rank holds this error, so no more communication is needed to leave together.
    pub(crate) agreed: bool,
}

impl Error {
    pub(crate) fn new(message: impl Display, bad_input: bool) -> Self {
        Self { message: message.to_string(), bad_input, agreed: false }
    }

    pub(crate) fn input(message: impl Display) -> Self {
        Self::new(message, true)
    }

    pub(crate) fn failure(message: impl Display) -> Self {
        Self::new(message, false)
    }

    /// Puts the place in front of the message.
    pub(crate) fn at(self, place: impl Display) -> Self {
        Self { message: format!("{place}: {}", self.message), ..self }
    }

    /// The same error, charged to the run and not to its input.
    pub(crate) fn into_failure(self) -> Self {
        Self { bad_input: false, ..self }
    }

    /// Whether the case, the mesh or an option is at fault, rather than the run.
    pub fn is_bad_input(&self) -> bool {
        self.bad_input
    }

    pub(crate) fn exit_status(&self) -> u8 {
        if self.bad_input { 2 } else { 1 }
    }
}

/// Returns a bad-input error with a formatted message.
macro_rules! refuse {
    ($($message:tt)*) => {
        return Err($crate::error::Error::input(format!($($message)*)))
    };
}
pub(crate) use refuse;

/// "; did you mean `x`?" if one of `known` is close to `word`, and otherwise nothing.
pub(crate) fn suggestion<'a>(word: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    let word = word.chars().take(100).collect::<String>().to_lowercase();
    let length = word.chars().count();
    known
        .into_iter()
        .filter(|name| name.len() <= 2 * word.len() + 2)
        .map(|name| (strsim::damerau_levenshtein(&word, &name.to_lowercase()), name))
        .filter(|&(distance, _)| distance < length && distance <= length.div_ceil(3))
        .min_by_key(|&(distance, _)| distance)
        .map_or_else(String::new, |(_, name)| format!("; did you mean `{name}`?"))
}

/// A number to six digits, for messages.
pub(crate) fn brief(value: f64) -> String {
    let rounded: f64 = format!("{value:.5e}").parse().unwrap_or(value);
    if rounded == 0.0 || (1e-4..1e7).contains(&rounded.abs()) {
        format!("{}", rounded + 0.0)
    } else {
        format!("{rounded:e}")
    }
}

/// A point, for messages.
pub(crate) fn place(x: &[f64]) -> String {
    format!("({})", x.iter().map(|&x| brief(x)).collect::<Vec<_>>().join(", "))
}
