//! Brings the contents of a checkpoint of any version to what polder would write today.

use serde_json::Value as Json;
use toml::{Table, Value};

use super::contents::Contents;
use crate::formats::Feature;

/// Sums that earlier versions did not keep. They count from the restart.
const LATER_SUMS: [&str; 9] = [
    "source",
    "correction",
    "clipped_mass",
    "globally_returned_mass",
    "throughput",
    "corrected_mass",
    "rejected_steps",
    "linear_solves",
    "linear_iterations",
];

/// The readers of files with these were mended between versions 4 and 5.
const MENDED_FOR_VERSION_5: [Feature; 10] = [
    Feature::BlankedPoints,
    Feature::CoveredCells,
    Feature::HighOrderGmshCells,
    Feature::LatticeInPieces,
    Feature::ReorderedCorners,
    Feature::RepeatedPoints,
    Feature::SeveralGrids,
    Feature::SignedBytes,
    Feature::StepsInOneFile,
    Feature::UnevenTimes,
];

const MENDED_FOR_VERSION_6: [Feature; 4] = [
    Feature::OtherReferenceDate,
    Feature::SeveralTimesInAListedFile,
    Feature::UnsignedInCapitals,
    Feature::UnusualTimeUnits,
];

pub fn to_latest(mut contents: Contents) -> hdf5::Result<Contents> {
    let (version, step) = (contents.number("format_version")?, contents.number("step")?);
    for name in LATER_SUMS {
        fill(&mut contents, name, vec![0.0]);
    }
    // Version 1 has no source, so its range is its widest; and it has no data from files.
    let range = contents.list("range")?.to_vec();
    fill(&mut contents, "widest_range", range);
    fill(&mut contents, "side_totals", Vec::new());
    contents.texts.entry("data".into()).or_insert("[]".into());

    // Versions 1 and 2 have a history even before the first step, and two earlier states before there were so many.
    contents.vectors.retain(|name| step >= 2.0 || name != "earlier_2");
    let has_rates = contents.vectors.contains("rate_1");
    if step == 0.0 || version < 4.0 && !has_rates {
        contents.numbers.remove("allowed_step");
    }
    if let Some(allowed_step) = contents.numbers.get("allowed_step").cloned() {
        fill(&mut contents, "wave_step", allowed_step);
    }

    if version < 5.0 {
        let mass = contents.number("initial_mass")? + contents.number("source")?
            - contents.number("outflow")?;
        fill(&mut contents, "mass", vec![mass]);
        fill(&mut contents, "snapshot_is_due", vec![0.0]);
        contents.texts.entry("mesh_file".into()).or_default();
        contents.unchecked_features.extend(MENDED_FOR_VERSION_5);
    }
    if version < 6.0 {
        contents.unchecked_features.extend(MENDED_FOR_VERSION_6);
    }
    // After implicit steps, the source less the outflow may be all rounding. Their drift was checked as they ran.
    let gain = match contents.number("throughput")? > 0.0 {
        true => contents.number("mass")? - contents.number("initial_mass")?,
        false => contents.number("source")? - contents.number("outflow")?,
    };
    fill(&mut contents, "gain", vec![gain]);
    contents.texts.entry("contacts".into()).or_insert(r#"{"cells":[],"vertices":[]}"#.into());
    contents.texts.insert("data".into(), data_records(&contents.text("data")?)?);
    contents.texts.insert("case".into(), case_without_shadowed_words(&contents.text("case")?)?);
    Ok(contents)
}

/// Gives an attribute that is missing these values.
fn fill(contents: &mut Contents, name: &str, values: Vec<f64>) {
    contents.numbers.entry(name.into()).or_insert(values);
}

/// A record has a name, its frames, and its series' first time. Before version 5 it lacks the last, and polder 0.1 wrote
/// a flag after that.
fn data_records(json: &str) -> Result<String, String> {
    let mut records: Vec<Vec<Json>> =
        serde_json::from_str(json).map_err(|cause| cause.to_string())?;
    records.iter_mut().for_each(|record| record.resize(3, Json::Null));
    Ok(Json::from(records).to_string())
}

/// In polder 0.1, a definition called `wall` or `steady` took the place of that word. In brackets it is a formula.
fn case_without_shadowed_words(text: &str) -> Result<String, String> {
    let mut case: Table = text.parse().map_err(|cause| format!("its case: {cause}"))?;
    let defined = case.get("define").and_then(Value::as_table).cloned().unwrap_or_default();
    let bracket = |value: &mut Value, word: &str| {
        let name = value.as_str().unwrap_or_default().trim();
        if name.eq_ignore_ascii_case(word) && defined.contains_key(name) {
            *value = format!("({name})").into();
        }
    };
    case.get_mut("time")
        .and_then(|time| time.get_mut("end"))
        .into_iter()
        .for_each(|end| bracket(end, "steady"));
    for (_, value) in case.get_mut("boundary").and_then(Value::as_table_mut).into_iter().flatten() {
        bracket(value, "wall");
    }
    let sides =
        case.get_mut("boundary").and_then(|boundary| boundary.get_mut("sides")?.as_table_mut());
    sides.into_iter().flatten().for_each(|(_, condition)| bracket(condition, "wall"));
    toml::to_string(&case).map_err(|cause| cause.to_string())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_stored_case_keeps_the_meaning_of_its_definitions() {
        let case = |define: &str, [wall, steady]: [&str; 2]| -> Table {
            let text = format!(
                "define = {{ {define} }}\nboundary = {{ inflow = '{wall}', sides = {{ top = '{wall}', left = 1 }} }}\ntime.end = '{steady}'"
            );
            text.parse().unwrap()
        };
        for (define, expected) in
            [("wall = 1, steady = 2", ["(wall)", "(steady)"]), ("a = 1", ["wall", "steady"])]
        {
            let stored = case(define, ["wall", "steady"]).to_string();
            let migrated: Table = case_without_shadowed_words(&stored).unwrap().parse().unwrap();
            assert_eq!(migrated, case(define, expected));
        }
    }
}
