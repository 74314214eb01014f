use proptest::prelude::*;

use super::*;
use crate::testing::{damaged, seeded};

const MINIMAL: &str = "[mesh]\nshape = \"disk\"\n[equation]\nvelocity = [1, 0]\ninitial = \"x\"\n\
                       [time]\nend = 0.5\n";

fn refusal(text: &str, overrides: &[&str]) -> String {
    let error = Case::from_toml("c.toml", text, overrides).err().expect(text);
    assert!(error.is_bad_input());
    error.to_string()
}

#[test]
fn a_mistake_in_the_file_is_named_with_its_line() {
    for (right, wrong, expected) in [
        ("shape", "shpae", "line 2, mesh.shpae: unknown key; did you mean `shape`?"),
        ("shape", "Shape", "did you mean `shape`?"),
        ("[mesh]", "[Mesh]", "did you mean `mesh`?"),
        ("\"disk\"", "\"disc\"", "line 2, mesh.shape: unknown word `disc`, expected one of `disk`"),
        ("\"disk\"", "“disk”", "curly quotes"),
        ("0.5", "0,5", "decimal comma"),
        ("0.5", "−0.5", "typeset minus"),
        ("0.5", "-1", "line 7, time.end: must be zero or more, not -1"),
        ("0.5", "nan", "must be finite"),
        ("end = 0.5", "degree = 2", "it belongs under [scheme]"),
        ("end = 0.5", "", "time.end: this key is missing"),
        ("\"x\"", "\"2x\"", "line 5, equation.initial: at column 2"),
        ("\"x\"", "\"sine(x)\"", "did you mean `sin`?"),
        ("\"x\"", "\"u\"", "depends on `u`"),
        ("initial", "flux = [0, 0]\ninitial", "either a flux or a velocity"),
    ] {
        let message = refusal(&MINIMAL.replace(right, wrong), &[]);
        assert!(message.starts_with("c.toml") && message.contains(expected), "{message}");
    }
}

#[test]
fn a_mistake_in_an_override_is_blamed_on_it() {
    for (assignment, expected) in [
        ("scheme.degree=7", "--set scheme.degree: must be from 1 to 6, not 7"),
        ("scheme.degre=2", "--set scheme.degre: unknown key; did you mean `degree`?"),
        ("scheme.degree", "write KEY=VALUE"),
        ("mesh.periodic=[x]", "quote its words"),
        ("output.every=1e-9", "more snapshots than the limit"),
        ("output.checkpoint_every=soon", "must be a wall time"),
    ] {
        let message = refusal(MINIMAL, &[assignment]);
        assert!(message.contains(expected), "{message}");
    }
}

#[test]
fn an_override_is_toml_or_else_a_bare_string() {
    let overrides =
        ["scheme.preset=paper", "scheme.degree=5", "time.end=pi/2", "equation.flux=[0,0]"];
    let case = Case::from_toml("c", MINIMAL, &overrides).unwrap();
    assert_eq!((case.settings.preset.values().name, case.settings.degree), ("paper", 5));
    assert_eq!(case.settings.end, std::f64::consts::FRAC_PI_2);
    assert!(!case.physics.is_velocity());
}

#[test]
fn a_resolved_case_resolves_to_itself() {
    for (name, text) in BUILT_IN {
        let resolve = |text: &str| {
            let case = Case::from_toml(name, text, &[]).unwrap();
            case.resolved(case.parameters(2).unwrap()).unwrap()
        };
        assert_eq!(resolve(&resolve(text)), resolve(text));
    }
}

const WORDS: &[&str] = &[
    "\"", "[", "]", "=", "\n", ".", "-", "0", "1e999", "−", "π", "(", "[mesh]", "true", "\u{feff}",
];

proptest! {
    #![proptest_config(seeded(3000))]

    #[test]
    fn a_damaged_case_is_read_or_refused(
        bytes in damaged(BUILT_IN.map(|case| case.1.into()).into(), WORDS)
    ) {
        match Case::from_toml("damaged", &crate::text::marked(&bytes), &[]) {
            Ok(case) => prop_assert!(case.parameters(2).and_then(|chosen| case.resolved(chosen)).is_ok()),
            Err(error) => prop_assert!(error.is_bad_input() && error.to_string().starts_with("damaged")),
        }
    }
}
