//! Dated files on the case's clock, and other NetCDF files as they come.

use crate::job::{Job, source};

pub fn input(name: &str) -> Job {
    Job::run("case.toml").on_copy_of(&source("tests/reference/input").join(name))
}

pub fn assert_near(found: f64, right: f64, share: f64) {
    assert!((found / right - 1.0).abs() <= share, "{found} is not {right}");
}

#[test]
fn a_dated_series_is_taken_in_the_cases_unit() {
    for ranks in [1, 3] {
        let job = input("dated-series-in-days").on(ranks);
        assert_near(job.set("time.unit=Days").simulate().sides["left"], -13_029.0, 1e-3);
        job.warns("set time.unit");
        job.afresh().set("time.unit=fortnights").fails(2, "`fortnights` is no unit of time");
    }
}

#[test]
fn files_with_different_reference_dates_share_one_clock() {
    for ranks in [1, 3] {
        let job = input("two-epochs").on(ranks).set("scheme.degree=1");
        for keys in ["time.end=86400", "time.start=2020-03-01", "time.start=2020-03-01T01:00+01:00"]
        {
            assert_near(job.set(keys).simulate().sides["left"], -34_560.0, 1e-6);
        }
        let summary = input("two-reference-dates").on(ranks).simulate();
        assert_eq!([summary.min, summary.max], [0.0; 2]);
    }
    let job = input("two-epochs").set("scheme.degree=1");
    assert!(job.check().exits(0).contains("in seconds since 2020-03-01 00:00:00"));
    job.set("time.start=2020-02-29").fails(2, "runs from t = 86400");
    job.set("time.start=1.3.2020").fails(2, "is not a date");
    job.assert_restarts();
}

#[test]
fn times_may_count_after_a_date() {
    for ranks in [1, 3] {
        assert_eq!(input("time-unit-unknown").on(ranks).simulate().max, 1.0);
    }
}

#[test]
fn ordinary_netcdf_files_are_read() {
    for ranks in [1, 3] {
        let summary = input("positive-east").on(ranks).simulate();
        assert_near(input("metres-named-lon").on(ranks).simulate().measure, 4e9, 1e-12);
        assert_near(summary.mass.r#final, 2.0 * 5000.0, 1e-12);
        assert_near(
            input("exodus-triangles-in-3d").on(ranks).simulate().sides["inlet"],
            -0.25,
            1e-6,
        );
        for (case, value) in [("case.toml", 1.0), ("dimension.toml", 2.0), ("tensor.toml", 1.0)] {
            let job =
                Job::run(case).on_copy_of(&source("tests/reference/input/good-grids-refused"));
            assert_near(job.on(ranks).simulate().max, value, 1e-12);
        }
    }
}

#[test]
fn every_frame_of_every_file_counts() {
    let job = input("list-of-daily-files").set("scheme.degree=1");
    job.write("days.pvd", "<VTKFile type='Collection'><Collection><DataSet timestep='0' file='day0.nc'/><DataSet timestep='1' file='day1.nc'/></Collection></VTKFile>");
    for (files, ranks) in [
        ("days.series", 1),
        ("days.pvd", 1),
        ("day?.nc", 3),
        ("['day1.nc', 'day0.nc']", 1),
        ("{ file = ['d*0.nc', 'day1.nc'] }", 3),
    ] {
        assert_near(
            job.on(ranks).set(&format!("data.U={files}")).simulate().sides["left"],
            -69_120.0,
            1e-6,
        );
    }
    job.set("data.U=night*.nc").fails(2, "no file matches night*.nc");
    job.set("data.U=[]").fails(2, "the list of files is empty");
}

#[test]
fn packed_values_are_read_as_netcdfs_own_library_reads_them() {
    for ranks in [1, 3] {
        let of = |case| {
            Job::run(case).on_copy_of(&source("tests/reference/input/packed-values")).on(ranks)
        };
        of("case.toml").fails(2, "is missing");
        assert_near(of("unsigned.toml").simulate().max, 200.0, 1e-12);
        assert_near(of("range.toml").simulate().max, 0.3, 1e-7);
    }
}
