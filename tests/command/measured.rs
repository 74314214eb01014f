//! Measured series, which are functions of time alone.

use crate::clock::{assert_near, input};
use crate::job::Job;

/// The water that the pump takes.
fn pumped(job: &Job) -> f64 {
    _ = std::fs::remove_dir_all(job.path("out"));
    job.solve();
    let rows = job.side("pump");
    let starts = std::iter::once(0.0).chain(rows.iter().map(|row| row[0]));
    rows.iter().zip(starts).map(|(row, start)| row[1] * (row[0] - start)).sum()
}

/// The mass that the source Q makes in the unit square is the integral of Q.
fn integrating(table: &str) -> Job {
    let job = Job::case(
        "mesh = { shape = 'rectangle', size = 0.5 }\ndata.Q = 'q.csv'\nscheme.degree = 1\ntime.end = 20
        equation = { velocity = [0, 0], initial = 0, source = 'Q' }",
    );
    job.write("q.csv", table);
    job
}

#[test]
fn a_pump_follows_its_table() {
    for ranks in [1, 3] {
        let job = input("measured-series").on(ranks);
        assert_near(pumped(&job), 18_000.0, 1e-8);
        assert_near(pumped(&job.set("data.Q={ file = 'rates.csv', hold = true }")), 19_500.0, 1e-8);
    }
    input("measured-series").assert_restarts();
}

#[test]
fn a_table_reads_however_it_was_saved() {
    for table in [
        "t,Q\n0,1.5\n10,2.5\n20,0.5\n",
        "0 1.5\n10   2.5\n20 0.5",
        "\u{feff}sep=;\r\nPump 3;\r\n;\r\nZeit;Rate\r\n0;1,5\r\n\r\n10;2,5\r\n15;\r\n20;0,5\r\n",
        "# comment\r\"time\"\t\"other\"\t\"q\"\rs\tm\tm3/s\r20\t7\t0.5\r10\tNA\t2.5\r0\t7\t1.5\r",
        ",time (s),Q\n0,0,\"1,5\"\n1,10,\"2,5\"\n2,20,\"0,5\"\n",
        "date,Q\n2020-02-28,1.5\n2020-03-09 00:00,2.5\n2020-03-19T02:00:00+02:00,0.5\n",
        "Datum;Q\n28.02.2020;1,5\n09.03.2020;2,5\n19.03.2020;0,5\n",
        "day,Q\n2/28/2020,1.5\n3/9/2020,2.5\n3/19/2020,0.5\n",
    ] {
        let mass = integrating(table).set("time.unit=days").simulate().mass.r#final;
        assert!((mass - 35.0).abs() < 1e-9, "{mass} from {table:?}");
    }
}

#[test]
fn an_unclear_table_is_refused() {
    for (table, cause) in [
        ("t;Q\n0;1,000\n20;2,500\n", "`1,000` may have a decimal mark or a separator of thousands"),
        ("t,Q\n0,1,5\n20,2,5\n", "line 2 has more cells than the heading"),
        ("t,Q\n1/2/2020,1\n1/3/2020,2\n", "the day or the month may be first"),
        ("t,Q\n0,1\n20,<0.1\n", "line 3: `<0.1` is not a number"),
        ("t,Q\n0,1\n20,2\nTotal,3\n", "line 4: `Total` is not a number"),
        ("t,a,b\n0,1,1\n20,2,2\n", "has no array `Q`"),
        ("t,Q\n0,1\n10,2\n", "runs from t = 0 to 10"),
        ("t,Q\n", "no row with a time and a value"),
    ] {
        integrating(table).fails(2, cause);
    }
    integrating("t,Q\n").on(3).fails(2, "no row with a time and a value");
}

#[test]
fn pulses_jumps_and_periods_are_followed_exactly() {
    for (stepping, ranks) in [("explicit", 1), ("implicit", 3)] {
        for (table, keys, integral) in [
            ("0,0\n7,0\n7.001,1e-6\n7.002,0\n20,0", "", 1e-9),
            ("0,1\n5,1\n5,3\n20,3", "", 50.0),
            ("0,1\n1,4\n3,9", "hold = true, repeat = true,", 6.0 * 9.0 + 5.0),
            ("0,0\n1,2\n4,0", "repeat = true, shift = 0.3,", 20.0),
            ("0,0\n10,2", "at = 5,", 20.0),
            ("0,1\n10,-9999\n20,3", "missing = -9999,", 40.0),
        ] {
            let job = integrating(table)
                .on(ranks)
                .set(&format!("time.stepping={stepping}; data.Q={{ {keys} file = 'q.csv' }}"));
            assert_near(job.simulate().mass.r#final, integral, 1e-8);
        }
    }
}

#[test]
fn a_hundred_thousand_rows_of_a_smooth_curve_take_few_steps() {
    let row = |row: i32| {
        format!("{:.4},{:.6}\n", 2e-4 * f64::from(row), 2.0 + (2e-4 * f64::from(row)).sin())
    };
    let summary = integrating(&(0..=100_000).map(row).collect::<String>()).simulate();
    assert_near(summary.mass.r#final, 41.0 - 20f64.cos(), 1e-5);
    assert!(summary.steps < 200, "{}", summary.steps);
}

#[test]
fn a_restart_takes_a_table_that_has_grown_and_refuses_one_that_has_changed() {
    let job = integrating("t,Q\n0,1\n10,2\n20,1\n");
    job.exits(0);
    let longer = job.set("time.end=30").with(&["--restart"]);
    job.write("q.csv", "t,Q\n0,1\n10,3\n20,1\n30,1\n");
    longer.fails(2, "data.Q has changed since");
    job.write("q.csv", "t,Q\n0,1\n10,2\n20,1\n30,1\n");
    longer.exits(0);
    assert_near(job.summary().mass.r#final, 40.0, 1e-9);
}

#[test]
fn a_series_is_no_velocity_by_itself() {
    for ranks in [1, 3] {
        integrating("t,Q\n0,1\n20,2\n")
            .on(ranks)
            .set("equation.velocity=Q")
            .fails(2, "too few components");
    }
}
