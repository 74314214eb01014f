//! The case files that the binary carries.

macro_rules! cases {
    ($($name:literal),*) => {
        [$(($name, include_str!(concat!("../../cases/", $name, ".toml")))),*]
    };
}

/// Names and texts. A text's first line describes it.
pub const BUILT_IN: [(&str, &str); 12] = cases!(
    "smooth",
    "rotation",
    "burgers",
    "kpp",
    "waterflood",
    "wave",
    "swirl",
    "rotation-3d",
    "plume",
    "reaction-front",
    "five-spot",
    "pump-and-treat"
);

pub fn built_in(name: &str) -> Option<&'static str> {
    BUILT_IN.iter().find(|case| case.0.eq_ignore_ascii_case(name)).map(|case| case.1)
}
