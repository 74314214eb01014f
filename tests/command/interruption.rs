//! Signals, kills and the wall time.

use polder::{Status, StopReason};
use std::fs::File;
use std::process::{Child, Stdio};
use std::time::{Duration, Instant};

use crate::implicit::channel;
use crate::job::{Job, POLDER, bits};

/// A job under way, whose ranks have left their process ids in the scratch folder.
struct Running {
    job: Job,
    launcher: Child,
    ranks: Vec<i32>,
}

fn wait_for(what: &str, mut holds: impl FnMut() -> bool) {
    let start = Instant::now();
    while !holds() {
        assert!(start.elapsed() < Duration::from_secs(120), "gave up waiting for {what}");
        std::thread::sleep(Duration::from_micros(300));
    }
}

impl Running {
    fn start(job: &Job, ranks: usize) -> Self {
        job.write("pids", "");
        let mut command = job.on(ranks).after("echo $$ >> pids").command_of(POLDER);
        let launcher = command
            .stdout(Stdio::null())
            .stderr(File::create(job.path("errors")).unwrap())
            .spawn()
            .unwrap();
        wait_for("the ranks", || job.read("pids").matches('\n').count() == ranks);
        Self {
            job: job.clone(),
            launcher,
            ranks: job.read("pids").lines().map(|pid| pid.parse().unwrap()).collect(),
        }
    }

    fn wait_for(&mut self, what: &str, mut holds: impl FnMut() -> bool) {
        wait_for(what, || {
            assert!(
                self.launcher.try_wait().unwrap().is_none(),
                "it ended: {}",
                self.job.read("errors")
            );
            holds()
        });
    }

    fn exits_cleanly(&mut self) -> bool {
        self.launcher.wait().unwrap().success()
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        if self.launcher.try_wait().unwrap().is_none() {
            self.ranks.iter().for_each(|&rank| send(libc::SIGKILL, rank));
            self.launcher.wait().unwrap();
        }
    }
}

fn send(signal: i32, process: i32) {
    // SAFETY: the call takes only numbers.
    unsafe { libc::kill(process, signal) };
}

/// It would run for hours.
fn endless() -> Job {
    Job::run("rotation").set("mesh.size=0.2; time.end=1e4")
}

fn stepping(job: &Job, ranks: usize) -> Running {
    let mut running = Running::start(job, ranks);
    running.wait_for("the first snapshot", || !job.results("solution_").is_empty());
    running
}

#[test]
fn a_signal_to_any_rank_stops_all_with_a_checkpoint() {
    for (signal, rank) in [(libc::SIGUSR1, 2), (libc::SIGTERM, 1), (libc::SIGINT, 0)] {
        let job = endless();
        let mut running = stepping(&job, 3);
        send(signal, running.ranks[rank]);
        assert!(running.exits_cleanly());
        assert_eq!(job.summary().status, Status::Stopped);
        assert_eq!(job.results("checkpoint"), [format!("checkpoint_{}.h5", job.summary().steps)]);
    }
}

#[test]
fn signals_are_safe_from_the_start_to_the_end() {
    for (signal, reason) in
        [(libc::SIGTERM, StopReason::Terminated), (libc::SIGUSR1, StopReason::Usr1)]
    {
        let job = endless().set("mesh.size=0.02");
        let mut running = Running::start(&job, 3);
        let holds_signals = |rank: &i32| {
            let status = std::fs::read_to_string(format!("/proc/{rank}/status")).unwrap();
            status.contains("polder") && !status.contains("SigBlk:\t0000000000000000")
        };
        wait_for("the program", || running.ranks.iter().all(holds_signals));
        // Through MPI's start, METIS, the checkpoint and MPI's end.
        wait_for("the end", || {
            running.ranks.iter().for_each(|&rank| send(signal, rank));
            running.launcher.try_wait().unwrap().is_some()
        });
        assert!(running.exits_cleanly(), "{}", job.read("errors"));
        assert_eq!((job.summary().stop_reason, job.results("checkpoint").len()), (Some(reason), 1));
    }
}

#[test]
fn a_signal_or_a_file_asks_for_a_checkpoint_or_a_stop() {
    let job = endless();
    let mut running = stepping(&job, 3);
    send(libc::SIGUSR2, running.ranks[1]);
    running.wait_for("a checkpoint", || !job.results("checkpoint").is_empty());
    job.write("out/polder.checkpoint", "");
    running.wait_for("another", || {
        job.results("checkpoint").len() == 2 && job.results("polder").is_empty()
    });
    let rows = job.read("out/history.csv").len();
    running.wait_for("further steps", || job.read("out/history.csv").len() > rows);
    job.write("out/polder.stop", "");
    assert!(running.exits_cleanly() && job.results("polder").is_empty());
    assert_eq!(job.summary().stop_reason, Some(StopReason::File));

    let unbroken = job.afresh().on(3).set(&format!("time.max_steps={}", job.summary().steps));
    assert_eq!(bits(&job.state()), bits(&unbroken.end_state()));
}

#[test]
fn the_wall_time_stops_a_run_that_the_same_command_continues() {
    let job = endless().on(3).with(&["--restart", "--wall-time", "1s"]);
    let (first, second) = (job.solve(), job.solve());
    assert_eq!((first.status, second.stop_reason), (Status::Stopped, Some(StopReason::WallTime)));
    assert!(second.launch_steps > 0 && second.steps == first.steps + second.launch_steps);
}

#[test]
fn signals_and_the_wall_time_stop_implicit_steps_too() {
    let job = endless().set("time.stepping=implicit");
    let mut running = stepping(&job, 3);
    send(libc::SIGUSR1, running.ranks[2]);
    assert!(running.exits_cleanly());
    let first = job.summary();
    let second = job.on(3).with(&["--restart", "--wall-time", "1s"]).solve();
    assert_eq!(
        [first.stop_reason, second.stop_reason],
        [StopReason::Usr1, StopReason::WallTime].map(Some)
    );
    let unbroken = job.afresh().on(3).set(&format!("time.max_steps={}", second.steps));
    assert_eq!(bits(&job.state()), bits(&unbroken.end_state()));
}

#[test]
fn they_end_a_long_search_for_a_steady_state_with_one_message() {
    // A front creeps along the channel for thousands of steps.
    let job = channel(0.004).set(
        "equation.velocity=[0, 0]; equation.diffusivity=1e-5; equation.source=u*(1 - u)*(u - 0.4);
         equation.initial=if(x < 0.1, 1, 0); boundary.sides={}; time.end=steady",
    );
    for ranks in [1, 3] {
        job.afresh().on(ranks).with(&["--wall-time", "1s"]).fails(1, "the wall time has run out");
        for cause in ["a signal", "the file polder.stop"] {
            let job = job.afresh().with(&["--", "-implicit_ksp_converged_reason", ":solves"]);
            let mut running = Running::start(&job, ranks);
            running.wait_for("a solve", || job.path("solves").exists());
            match cause {
                "a signal" => send(libc::SIGTERM, running.ranks[ranks - 1]),
                _ => job.write("out/polder.stop", ""),
            }
            assert!(!running.exits_cleanly());
            let message = format!("{cause} has stopped the run");
            assert_eq!(job.read("errors").matches(&message).count(), 1);
        }
    }
}

#[test]
fn a_folder_in_use_is_refused_until_its_job_is_gone() {
    let job = endless().with(&["--restart"]);
    let running = stepping(&job, 1);
    job.on(3).with(&["--overwrite"]).fails(2, "in use by another polder job");
    drop(running);
    assert_eq!(job.set("time.max_steps=3").solve().steps, 3);
}

#[test]
fn a_requeued_job_takes_the_folder_from_its_stranded_self() {
    let job = endless().with(&["--restart"]);
    let launch = |id: u32, count: u32| {
        job.after(&format!("export SLURM_JOB_ID={id} SLURM_RESTART_COUNT={count}"))
    };
    let mut stranded = launch(7, 1)
        .command_of(POLDER)
        .stdout(Stdio::null())
        .stderr(Stdio::null())
        .spawn()
        .unwrap();
    wait_for("the first snapshot", || !job.results("solution_").is_empty());
    launch(8, 2).fails(2, "in use");
    launch(7, 1).fails(2, "in use");
    assert_eq!(launch(7, 2).set("time.max_steps=3").solve().steps, 3);
    assert_eq!(stranded.wait().unwrap().code(), Some(1));
    launch(7, 1).fails(2, "later launch");
}

/// `POLDER_KILLS` sets the number of kills.
#[test]
fn a_killed_job_loses_nothing_but_time() {
    let kills: usize = std::env::var("POLDER_KILLS").map_or(10, |count| count.parse().unwrap());
    let job = endless().set("output.checkpoint_every=3; output.every=0.05").with(&["--restart"]);
    let (mut random, mut in_a_write) = (fastrand::Rng::with_seed(1), 0);
    let is_writing =
        || job.results(".polder-unfinished").iter().any(|name| name.contains("checkpoint"));
    for kill in 0..kills {
        let before = job.results("checkpoint");
        let mut running = Running::start(&job, 2);
        // A third of the kills fall around the start, a third in the steps, and a third in a write.
        if kill % 3 != 0 {
            running.wait_for("progress", || job.results("checkpoint").last() != before.last());
        }
        std::thread::sleep(Duration::from_micros(
            random.u64(..if kill % 3 == 0 { 300_000 } else { 20_000 }),
        ));
        if kill % 3 == 2 {
            running.wait_for("a write", is_writing);
        }
        send(libc::SIGKILL, running.ranks[random.usize(..2)]);
        assert!(!running.exits_cleanly());
        in_a_write += usize::from(is_writing());
    }
    println!("{in_a_write} of {kills} kills left a checkpoint half written");
    assert!(in_a_write > 0);

    let newest = job.results("checkpoint").pop().unwrap();
    let step: u64 =
        newest.trim_start_matches("checkpoint_").trim_end_matches(".h5").parse().unwrap();
    let last = job.on(2).set(&format!("time.max_steps={}", step + 20));
    assert!(!last.exits(0).contains("warning"));
    assert_eq!(last.summary().launch_steps, 20);
    let unbroken = last.afresh().set("output.checkpoint_every=1h");
    assert_eq!(bits(&last.state()), bits(&unbroken.end_state()));
    assert_eq!(last.read("out/history.csv"), unbroken.read("out/history.csv"));
    assert_eq!(last.results("solution"), unbroken.results("solution"));
    assert_eq!(
        last.read("out/solution.vtkhdf.series"),
        unbroken.read("out/solution.vtkhdf.series")
    );
    assert!(!is_writing());
}
