use std::fs;
use std::os::unix::fs::MetadataExt;

use super::*;

const PLAIN: &str = "step,time,é,'=b\n1,0.5,-1.5,2e-7\n2,1.0,1234.5,4.0\n";

/// Goes on from step 2 with one row. Gives the file, and whether its original was set aside.
fn resumed(contents: &[u8], columns: &[&str], renamed: &[(usize, &str)]) -> (String, bool) {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("t.csv");
    fs::write(&path, contents).unwrap();
    let form = Form {
        columns: ["step", "time"].iter().chain(columns).map(|&name| name.into()).collect(),
        label: None,
        rows_a_step: 1,
        times: 2,
        renamed: renamed.iter().map(|&(column, name)| (column, name.into())).collect(),
    };
    let archive = Archive::new(folder.path());
    let (mut table, findings) = Table::start(path.clone(), &form, &path, 2, &archive).unwrap();
    table
        .write(Row::default().begin(3, 1.5).numbers((7..).map(f64::from).take(columns.len())))
        .unwrap();
    table.sync().unwrap();
    findings.original.iter().for_each(|path| assert_eq!(fs::read(path).unwrap(), contents));
    (fs::read_to_string(&path).unwrap(), findings.original.is_some())
}

#[test]
fn later_and_unfinished_rows_are_cut() {
    for tail in ["", "3,1.5,0,0\n", "3,1.5,0,0\n1", "3,1.", "3,1.5,0,0.", "\0\0\0"] {
        let found = resumed(format!("{PLAIN}{tail}").as_bytes(), &["é", "=b"], &[]);
        assert_eq!(found, (format!("{PLAIN}3,1.5,7.0,8.0\n"), false), "{tail:?}");
    }
}

#[test]
fn a_table_reads_the_same_however_it_was_saved() {
    let german = "step;time;é;=b\r\n1;0,5;-1,5;2e-7\r\n2;1,0;1.234,5;4,0\r\n";
    let utf16 = format!("\u{feff}{}", PLAIN.replace(',', "\t"));
    let saved: [Vec<u8>; 8] = [
        german.into(),
        format!("sep=;\n{german};;;\n").into(),
        utf16.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        format!("\u{feff}{PLAIN}").into(),
        PLAIN.replace('\n', "\r").into(),
        PLAIN.trim_end().into(),
        format!("{PLAIN}mean,,3,2\n").into(),
        PLAIN.replace("step", "\"step\"").replace("-1.5", "\"-1,5\"").into(),
    ];
    for bytes in saved {
        let found = resumed(&bytes, &["é", "=b"], &[]);
        assert_eq!(
            found,
            (format!("{PLAIN}3,1.5,7.0,8.0\n"), true),
            "{}",
            crate::text::marked(&bytes)
        );
    }
}

#[test]
fn columns_are_matched_by_name() {
    let after = |columns, renamed| resumed(PLAIN.as_bytes(), columns, renamed).0;
    assert_eq!(after(&["=b", "é"], &[]), format!("{PLAIN}3,1.5,8.0,7.0\n"));
    assert_eq!(after(&["É", "=B"], &[]), format!("{PLAIN}3,1.5,7.0,8.0\n"));
    assert_eq!(after(&["=b"], &[]), format!("{PLAIN}3,1.5,,7.0\n"));
    let rows = "1,0.5,-1.5,2e-7,\n2,1.0,1234.5,4.0,\n";
    assert_eq!(after(&["c", "é"], &[]), format!("step,time,é,'=b,c\n{rows}3,1.5,8.0,,7.0\n"));
    assert_eq!(after(&["é"], &[(2, "old")]), format!("step,time,old,'=b,é\n{rows}3,1.5,,,7.0\n"));
}

#[test]
fn a_table_in_another_encoding_is_left_as_it_is_with_the_cure() {
    let folder = tempfile::tempdir().unwrap();
    let (path, archive) = (folder.path().join("t.csv"), Archive::new(folder.path()));
    let columns = ["step", "time", "é"].map(String::from).into();
    let form = Form { columns, label: None, rows_a_step: 1, times: 2, renamed: Vec::new() };
    for text in [PLAIN, "step,time,side,flux\n1,0.5,é,2\n"] {
        let saved = encoding_rs::WINDOWS_1252.encode(text).0;
        fs::write(&path, &saved).unwrap();
        let error = Table::start(path.clone(), &form, &path, 2, &archive).err().unwrap();
        assert!(error.is_bad_input() && error.to_string().contains("as UTF-8"), "{error}");
        assert_eq!(fs::read(&path).unwrap(), *saved);
    }
}

#[test]
fn a_file_that_is_no_table_is_set_aside() {
    assert_eq!(resumed(b"PK\x03\x04\xff", &["a"], &[]), ("step,time,a\n3,1.5,7.0\n".into(), true));
}

#[test]
fn a_long_table_is_cut_in_place_and_sampled_from_end_to_end() {
    let folder = tempfile::tempdir().unwrap();
    let (path, archive) = (folder.path().join("t.csv"), Archive::new(folder.path()));
    let columns = ["step", "time", "a"].map(String::from).into();
    let form = Form { columns, label: None, rows_a_step: 1, times: 2, renamed: Vec::new() };
    let (mut table, _) = Table::start(path.clone(), &form, &path, 0, &archive).unwrap();
    let mut row = Row::default();
    for step in 1..=800_000 {
        table.write(row.begin(step, step as f64 / 7.0).numbers([1.0 / step as f64])).unwrap();
    }
    table.sync().unwrap();
    let inode = path.metadata().unwrap().ino();
    let (table, findings) = Table::start(path.clone(), &form, &path, 799_990, &archive).unwrap();
    assert!(path.metadata().unwrap().ino() == inode && !findings.lacks_rows);

    let mut steps = Vec::new();
    table.excerpt(|row| steps.push(row[0].parse::<u64>().unwrap())).unwrap();
    assert_eq!([steps[0], steps[steps.len() - 1]], [1, 799_990]);
    assert!(
        steps.len() < 500_000 && steps.windows(2).all(|two| (1..800).contains(&(two[1] - two[0])))
    );
}
