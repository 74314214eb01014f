//! A restart loses none of a table's rows, whatever has become of the probes or the file.

use std::os::unix::fs::MetadataExt;

use crate::commands::column;
use crate::data::channel;
use crate::job::Job;

const TABLES: [&str; 3] = ["out/history.csv", "out/sides.csv", "out/probes.csv"];

/// Stopped after four steps.
fn begun(ranks: usize) -> Job {
    let job = channel().on(ranks).with(&["--restart"]);
    job.set("output.probes={ a = [0.02, 0.5], b = [0.04, 0.5] }; time.max_steps=4").solve();
    job
}

#[test]
fn columns_are_matched_by_name_when_probes_come_go_or_change_places() {
    for ranks in [1, 3] {
        let job = begun(ranks);
        let before = job.read(TABLES[2]);
        let unbroken = job.afresh().set("output.probes={ b = [0.04, 0.5], c = [0.1, 0.5] }");
        unbroken.solve();
        let text = job.set("output.probes={ c = [0.1, 0.5], b = [0.04, 0.5] }").exits(0);
        assert!(!text.contains("warning"), "{text}");

        let [after, whole] = [&job, &unbroken].map(|job| job.read(TABLES[2]));
        assert!(after.starts_with("step,time,a,b,c\n"), "{after}");
        assert_eq!(column(&after, "a")[..4], column(&before, "a"));
        assert_eq!(column(&after, "b"), column(&whole, "b"));
        assert_eq!(column(&after, "c")[4..], column(&whole, "c")[4..]);
        assert!(column(&after, "a")[4].is_nan() && column(&after, "c")[3].is_nan());
    }
}

#[test]
fn a_probe_that_has_moved_is_named_and_gets_a_new_column() {
    for ranks in [1, 3] {
        let job = begun(ranks);
        let before = column(&job.read(TABLES[2]), "a");
        let text = job.set("output.probes={ a = [0.9, 0.5], b = [0.04, 0.5] }").exits(0);
        assert_eq!(text.matches("warning").count(), 1, "{text}");
        assert!(text.contains("`a` has moved from (0.02, 0.5) to (0.9, 0.5)"), "{text}");
        let after = job.read(TABLES[2]);
        assert_eq!(column(&after, "a until step 4")[..4], before);
        assert!(column(&after, "a")[3].is_nan() && column(&after, "a")[4] < 1e-3);
    }
}

#[test]
fn the_tables_survive_a_spreadsheet() {
    let german =
        |text: &str| text.replace(',', ";").replace('.', ",").replace('\n', "\r\n").into_bytes();
    let quoted = |text: &str| {
        let rows = text.lines().map(|row| format!("\"{}\"", row.replace(',', "\",\"")));
        format!("\u{feff}{}", rows.collect::<Vec<_>>().join("\n")).into_bytes()
    };
    let utf16 = |text: &str| {
        let units: Vec<u16> =
            format!("\u{feff}{}", text.replace(',', "\t")).encode_utf16().collect();
        units.into_iter().flat_map(u16::to_le_bytes).collect()
    };
    let savings: [fn(&str) -> Vec<u8>; 3] = [german, quoted, utf16];
    for (save, ranks) in savings.into_iter().zip([3, 1, 1]) {
        let job = begun(ranks).set("output.probes={ a = [0.02, 0.5], b = [0.04, 0.5] }");
        let (unbroken, saved) = (job.afresh(), TABLES.map(|name| save(&job.read(name))));
        TABLES.iter().zip(&saved).for_each(|(name, bytes)| job.write(name, bytes));
        assert!(!job.exits(0).contains("warning"));
        unbroken.solve();
        for (name, saved) in TABLES.iter().zip(saved) {
            assert_eq!(job.read(name), unbroken.read(name));
            let kept = job.path(&name.replace("out/", "out/abandoned/1/"));
            assert_eq!(std::fs::read(kept).unwrap(), saved);
        }
    }
}

#[test]
fn a_killed_jobs_tables_are_cut_in_place() {
    let job = begun(3).set("output.probes={ a = [0.02, 0.5], b = [0.04, 0.5] }");
    let inodes = || TABLES.map(|name| job.path(name).metadata().unwrap().ino());
    let (before, texts) = (inodes(), TABLES.map(|name| job.read(name)));
    for (name, text) in TABLES.iter().zip(&texts) {
        let later = text.lines().last().unwrap().replacen('4', "5", 1);
        job.write(name, format!("{text}{later}\n6,0."));
    }
    job.set("time.max_steps=4").solve();
    assert_eq!((inodes(), TABLES.map(|name| job.read(name))), (before, texts));
    assert!(!job.path("out/abandoned").exists());
}

#[test]
fn thousands_of_probes_are_read_and_drawn() {
    let probes: Vec<_> =
        (0..2000).map(|i| format!("p{i} = [{}, 0.3]", f64::from(i) / 1999.0)).collect();
    let case = "mesh = { shape = 'rectangle', size = 0.2 }\ntime.end = 0.02
        equation = { velocity = [1, 0], initial = 'x - t' }";
    let job = Job::case(&format!("{case}\n[output.probes]\n{}", probes.join("\n")));
    job.on(3).set("output.picture=true").solve();
    let table = job.read(TABLES[2]);
    for i in [0, 777, 1999] {
        let last = *column(&table, &format!("p{i}")).last().unwrap();
        assert!((last - (f64::from(i) / 1999.0 - 0.02)).abs() < 1e-3, "p{i}: {last}");
    }
    assert!(job.path("out/curves.png").exists());
}
